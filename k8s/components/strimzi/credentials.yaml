# Strimzi makes both secrets: one is named after the user, the other after the cluster.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: both
spec:
  template:
    spec:
      containers:
        - name: streamproc
          env:
            - name: STREAMPROC_SASL_USERNAME
              value: streamproc-client
            - name: STREAMPROC_SASL_PASSWORD
              valueFrom:
                secretKeyRef: {name: streamproc-client, key: password}
          volumeMounts:
            - {name: kafka-ca, mountPath: /etc/kafka, readOnly: true}
      volumes:
        - name: kafka-ca
          secret:
            secretName: streamproc-cluster-ca-cert
