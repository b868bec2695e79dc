apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scaled-object.yaml
patches:
  # Or each `kubectl apply` would undo the scaling.
  - target: {kind: Deployment, name: streamproc-worker}
    patch: |-
      - {op: remove, path: /spec/replicas}
replacements:
  - source: {kind: ConfigMap, name: streamproc-settings, fieldPath: data.STREAMPROC_BROKER}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.bootstrapServers]
