# From the repository's root: docker build --file k8s/Dockerfile --tag streamproc:0.1.0 .
# For x86-64 only: pyhdf and faust-streaming have no wheels for ARM. An ARM machine builds it under emulation.
FROM --platform=linux/amd64 python:3.11-slim AS build
RUN python -m venv /opt/streamproc
WORKDIR /source
COPY requirements.lock ./
RUN /opt/streamproc/bin/pip install --no-cache-dir --no-deps --require-hashes --requirement requirements.lock
COPY LICENSE README.md pyproject.toml ./
COPY streamproc streamproc
RUN /opt/streamproc/bin/pip install --no-cache-dir --no-deps .

FROM --platform=linux/amd64 python:3.11-slim
# rasterio's GDAL needs it.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --user-group --home-dir /var/lib/streamproc streamproc \
    && install --directory --owner streamproc --group streamproc \
        /var/lib/streamproc /var/cache/streamproc /data/incoming /data/products
COPY --from=build /opt/streamproc /opt/streamproc
ENV PATH=/opt/streamproc/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/streamproc \
    STREAMPROC_BIND=0.0.0.0 \
    STREAMPROC_DATA_DIR=/var/lib/streamproc \
    STREAMPROC_INPUT_ROOT=/data/incoming \
    STREAMPROC_OUT=/data/products
USER 10001:10001
WORKDIR /var/lib/streamproc
# Compiles every kernel, for the processor that builds the image.
RUN ["python", "-m", "streamproc.service.warmup"]
EXPOSE 8080
ENTRYPOINT ["streamproc"]
CMD ["run", "--watch", "/data/incoming"]
