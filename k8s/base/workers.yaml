apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamproc-worker
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      terminationGracePeriodSeconds: 45 # drain_timeout, and time to leave the group
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/component: worker
      initContainers:
        # Numba will not read a cache that it cannot write to, and the image is read-only.
        - name: kernels
          image: streamproc
          command: [cp, -R, /var/cache/streamproc/., /kernels]
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: streamproc
          args: [run]
          resources: # measured: see docs/operations.md
            requests: {cpu: "2", memory: 1536Mi}
            limits: {memory: 3Gi}
          volumeMounts:
            - {name: products, mountPath: /data/products}
            - {name: places, mountPath: /etc/streamproc, readOnly: true}
      volumes:
        - name: products
          persistentVolumeClaim: {claimName: streamproc-products}
        - name: places # your sites and area files, if you have any: see docs/kubernetes.md
          configMap: {name: streamproc-places, optional: true}
        - name: data # a worker's state is in Kafka
          emptyDir: {}
