apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: streamproc-worker
spec:
  scaleTargetRef:
    name: streamproc-worker
  # Never none: it takes a worker to put scenes on the topic that is measured, and to serve the status page.
  minReplicaCount: 1
  maxReplicaCount: 6
  pollingInterval: 15
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: 900 # every change pauses the group for a rebalance
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: from-the-settings
        consumerGroup: streamproc
        topic: scenes
        lagThreshold: "20"
        offsetResetPolicy: earliest
