apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamproc-watcher
spec:
  # One at a time: two would share a ledger. A new one catches up with what came in between.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/component: watcher
  template:
    metadata:
      labels:
        app.kubernetes.io/component: watcher
    spec:
      containers:
        - name: streamproc
          args: [watch, /data/incoming]
          resources: # measured: see docs/operations.md
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 512Mi}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: streamproc-ledger}
