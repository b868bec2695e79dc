apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: streamproc
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: streamproc
  podMetricsEndpoints:
    - {port: http, path: /metrics, interval: 15s}
