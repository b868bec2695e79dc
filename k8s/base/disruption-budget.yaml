apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamproc-worker
spec:
  maxUnavailable: 1
  # While Kafka is away no worker is ready, which must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
