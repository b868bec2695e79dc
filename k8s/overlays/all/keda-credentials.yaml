apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: streamproc-kafka
spec:
  secretTargetRef:
    - {parameter: sasl, name: streamproc-keda, key: sasl}
    - {parameter: tls, name: streamproc-keda, key: tls}
    - {parameter: username, name: streamproc-keda, key: username}
    - {parameter: password, name: streamproc-client, key: password}
    - {parameter: ca, name: streamproc-cluster-ca-cert, key: ca.crt}
