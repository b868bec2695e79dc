apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - kafka.yaml
configMapGenerator:
  - name: streamproc-settings
    behavior: merge
    literals:
      - STREAMPROC_BROKER=streamproc-kafka-bootstrap.streamproc.svc:9093
      - STREAMPROC_TLS_CA_FILE=/etc/kafka/ca.crt
      - STREAMPROC_REPLICATION=3
      - STREAMPROC_MIN_INSYNC_REPLICAS=2
patches:
  - path: credentials.yaml
    target:
      kind: Deployment
