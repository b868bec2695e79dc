apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: streamproc
resources:
  - ../../base
  - keda-credentials.yaml
components:
  - ../../components/strimzi
  - ../../components/prometheus
  - ../../components/keda # last: it copies the broker's address from the settings
secretGenerator:
  - name: streamproc-keda
    literals: [sasl=scram_sha512, tls=enable, username=streamproc-client]
    options:
      disableNameSuffixHash: true
patches:
  - target: {kind: ScaledObject}
    patch: |-
      - {op: add, path: /spec/triggers/0/authenticationRef, value: {name: streamproc-kafka}}
