# What the workers' and the watcher's pods have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: both
spec:
  template:
    spec:
      # Or the Service would give every pod STREAMPROC_PORT=tcp://..., which reads as a setting.
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/arch: amd64 # the image is built for x86-64 only
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: streamproc
          image: streamproc
          envFrom:
            - configMapRef:
                name: streamproc-settings
            - secretRef:
                name: streamproc-secrets
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: incoming, mountPath: /data/incoming, readOnly: true}
            - {name: data, mountPath: /var/lib/streamproc}
            - {name: kernels, mountPath: /var/cache/streamproc}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: incoming
          persistentVolumeClaim: {claimName: streamproc-incoming, readOnly: true}
        - name: kernels
          emptyDir: {}
        - name: scratch # packed and s3:// input is unpacked here
          emptyDir: {sizeLimit: 8Gi}
