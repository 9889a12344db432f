# An active and a standby gateway. See docs/operators/cluster.md. Build the image from packaging/Containerfile.
#
#   kubectl create configmap cbgw-mapping --from-file=areas.csv
#   kubectl create secret generic cbgw --from-file=postgres.password --from-file=token --from-file=ca.pem
#   kubectl apply -f cbgw.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: cbgw
data:
  # Each pod fills in POD_NAME and POD_IP when it starts. An address with no port gets the usual one,
  # and so needs no brackets if it is IPv6.
  cbgw.toml: |
    mapping = "/etc/cbgw/mapping/areas.csv"
    state_dir = "/var/lib/cbgw"

    [http]
    listen = "POD_IP"
    token_file = "/etc/cbgw/secrets/token"

    # The host's kernel must have the sctp module loaded.
    [sbcap]
    listen = ["POD_IP"]
    transport = "kernel"

    [sabp]
    listen = "POD_IP"

    [[cbc]]
    name = "national"
    protocol = "sbcap"
    addresses = ["198.51.100.2"]

    [[rnc]]
    name = "rnc-1"
    id = 1
    address = "203.0.113.1:3452"

    [cluster]
    node = "POD_NAME"
    postgres = "postgresql://cbgw@postgres.example/cbgw?sslmode=verify-full&sslrootcert=/etc/cbgw/secrets/ca.pem"
    password_file = "/etc/cbgw/secrets/postgres.password"
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cbgw
spec:
  replicas: 2
  serviceName: cbgw-nodes
  # A standby is never ready, so an ordered start or a rolling update would wait for ever.
  podManagementPolicy: Parallel
  updateStrategy:
    type: OnDelete
  selector:
    matchLabels: { app: cbgw }
  template:
    metadata:
      labels: { app: cbgw }
    spec:
      automountServiceAccountToken: false
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: { app: cbgw }
      securityContext:
        runAsNonRoot: true
        fsGroup: 9168
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: cbgw
          image: cbgw:0.1.0
          command:
            - sh
            - -ec
            - |
              sed "s/POD_NAME/$POD_NAME/; s/POD_IP/$POD_IP/" /etc/cbgw/template/cbgw.toml >/run/cbgw/cbgw.toml
              exec cbgw run --config /run/cbgw/cbgw.toml
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
          ports:
            - { name: http, containerPort: 9168 }
            - { name: sabp, containerPort: 3452 }
            - { name: sbcap, containerPort: 29168, protocol: SCTP }
          startupProbe:
            httpGet: { path: /-/healthy, port: http }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /-/healthy, port: http }
            periodSeconds: 5
          readinessProbe:
            httpGet: { path: /-/ready, port: http }
            periodSeconds: 1
            failureThreshold: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: template, mountPath: /etc/cbgw/template }
            - { name: mapping, mountPath: /etc/cbgw/mapping }
            - { name: secrets, mountPath: /etc/cbgw/secrets }
            - { name: run, mountPath: /run/cbgw }
            - { name: state, mountPath: /var/lib/cbgw }
      volumes:
        - { name: template, configMap: { name: cbgw } }
        # A ConfigMap holds 1 MiB. A larger mapping needs a volume or a place in the image.
        - { name: mapping, configMap: { name: cbgw-mapping } }
        - { name: secrets, secret: { secretName: cbgw } }
        - { name: run, emptyDir: {} }
  # For what a node has to hand over while the database is down.
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
# Leads to the active node. The gateway knows a peer by its source address, which `Local` keeps.
apiVersion: v1
kind: Service
metadata:
  name: cbgw
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: { app: cbgw }
  ports:
    - { name: sabp, port: 3452 }
    - { name: sbcap, port: 29168, protocol: SCTP }
---
# Lists both nodes, for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: cbgw-nodes
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: cbgw }
  ports:
    - { name: http, port: 9168 }
