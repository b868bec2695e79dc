apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: streamproc
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: streamproc
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: [streamproc, monitoring]}
      ports:
        - {port: http}
  egress: # add your S3 server's and posttroll publishers' ports
    - ports: # DNS
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    - ports: # Kafka
        - {port: 9092}
        - {port: 9093}
