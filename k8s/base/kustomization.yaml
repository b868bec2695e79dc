apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: streamproc
labels:
  - pairs:
      app.kubernetes.io/name: streamproc
    includeSelectors: true
resources:
  - workers.yaml
  - watcher.yaml
  - service.yaml
  - volumes.yaml
  - disruption-budget.yaml
  - network-policy.yaml
patches:
  - path: pods.yaml
    target:
      kind: Deployment
images:
  - name: streamproc
    newTag: 0.1.0
configMapGenerator:
  - name: streamproc-settings
    envs: [settings.env]
secretGenerator:
  - name: streamproc-secrets
    envs: [secrets.env]
