apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: streamproc
spec:
  kafka:
    listeners:
      - {name: tls, port: 9093, type: internal, tls: true, authentication: {type: scram-sha-512}}
    config:
      auto.create.topics.enable: false # streamproc creates its own, with the settings that they need
      default.replication.factor: 3
      offsets.topic.replication.factor: 3
      min.insync.replicas: 2
      offsets.retention.minutes: 43200 # as long as the events that they point at
  entityOperator:
    userOperator: {}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: nodes
  labels:
    strimzi.io/cluster: streamproc
spec:
  replicas: 3
  roles: [controller, broker]
  storage: {type: persistent-claim, size: 20Gi, deleteClaim: false}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: streamproc-client
  labels:
    strimzi.io/cluster: streamproc
spec:
  authentication:
    type: scram-sha-512
