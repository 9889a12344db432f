# Alert rules for cbgw. They take each Prometheus job for one gateway or one cluster, and CbgwDown
# expects its name to start with "cbgw". `promtool test rules alerts.test.yml` tests them.
groups:
  - name: cbgw-service
    rules:
      - alert: CbgwDown
        expr: up{job=~"cbgw.*"} == 0 or absent(up{job=~"cbgw.*"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Gateway {{ $labels.instance }} cannot be scraped.
          runbook: Read `journalctl -u cbgw`. A refused start names the file, line or port. Warnings on air stay there, and new ones do not pass this node.

      - alert: CbgwNoActiveNode
        expr: max by (job) (cbgw_ready) == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: No node of {{ $labels.job }} takes warnings.
          runbook: Run `cbgw status` on each node. A standby cannot take over until it reaches PostgreSQL.

      # The process that hung ends before a scrape, so the next one tells of it, for an hour.
      - alert: CbgwEngineHung
        expr: cbgw_restarted_after_hang == 1 and on (job, instance) time() - process_start_time_seconds < 3600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} ended itself because its engine hung, and has been started again."
          runbook: Check that the CBCs have connected again. Keep the log up to "the engine makes no progress", and report it as a bug.

      - alert: CbgwReloadFailed
        expr: cbgw_config_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new settings, and runs on the old ones."
          runbook: "`cbgw reload --dry-run` names file, line and cause. Mend it now, since the next start reads the same files."

      - alert: CbgwCertificateExpiring
        expr: (cbgw_http_certificate_expiry_timestamp_seconds > 0) - time() < 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: The HTTPS certificate of {{ $labels.instance }} expires within a week.
          runbook: Put the new certificate and key in their files, and reload. Once it has expired, Prometheus can no longer scrape the gateway.

      - alert: CbgwN50CertificateExpiring
        expr: (cbgw_n50_certificate_expiry_timestamp_seconds > 0) - time() < 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: The certificate that {{ $labels.instance }} shows to AMFs expires within a week.
          runbook: Put the new certificate and key in the files of [n50], and reload. Once it has expired, the AMFs may refuse every warning.

      - alert: CbgwDescriptorsLow
        expr: process_open_fds / process_max_fds > 0.9 and on (job, instance) cbgw_build_info
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used over 90% of its file descriptors."
          runbook: Raise LimitNOFILE in the unit, or lower `limits.max_connections`.

  - name: cbgw-warnings
    rules:
      - alert: CbgwAreasMissWarning
        expr: sum by (job, instance, direction) (cbgw_areas{state=~"pending|failed|unknown"}) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} areas lack an active warning ({{ $labels.direction }})."
          runbook: The status page lists each area with its node and the reason. Mend that node or link; the gateway keeps trying by itself. An area with no node was refused to the CBC or is not in the mapping, and the CBC has to send it again.

      - alert: CbgwStopNotConfirmed
        expr: >-
          sum by (job, instance, direction) (cbgw_areas{state="stopping"}) > 0
          or sum by (job, instance, direction) (cbgw_areas_owed_reset) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} areas may still broadcast a stopped warning ({{ $labels.direction }})."
          runbook: The status page names the node. Restore its link, or clear the message on the node itself.

      - alert: CbgwWarningRefused
        expr: sum by (job, instance, direction, cause) (increase(cbgw_results_total{procedure="write", cause!="success"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A warning was refused, whole or in part, with {{ $labels.cause }}.
          runbook: What was refused is never delivered later. Find it with `cbgw history`, mend the cause, and have the CBC send it again.

      - alert: CbgwStopsAbandoned
        expr: increase(cbgw_notices_total{kind="stops_abandoned"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: The gateway gave up stops, so a warning may be left on air.
          runbook: The log's `stops_abandoned` line names the node. Clear its messages on the node itself.

      - alert: CbgwStoppedWarningReturned
        expr: increase(cbgw_notices_total{kind="written_after_operator_stop"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: A CBC sent a warning again that an operator had stopped, so it is back on air.
          runbook: The log's `written_after_operator_stop` line names it. If it is a false alarm, stop it at that CBC, or run `cbgw stop` again.

      - alert: CbgwContentDropped
        expr: increase(cbgw_notices_total{kind="content_dropped"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: An ETWS primary went out without its text.
          runbook: The log's `content_dropped` line says what was wrong with the text. Have the CBC send one that 3G can carry.

      - alert: CbgwMappingIncomplete
        expr: increase(cbgw_notices_total{kind=~"unknown_tracking_area|widened_to_tracking_area"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A request named areas that the mapping lacks ({{ $labels.kind }}).
          runbook: The log names them. Check each with `cbgw mapping lookup`, add its rows, and reload.

  - name: cbgw-peers
    rules:
      - alert: CbgwNodeDown
        expr: >-
          (cbgw_peer_up == 0) * on (job, instance, peer) group_left (role) cbgw_peer_info{role=~"rnc|bsc|mme|amf"}
          and on (job, instance) cbgw_ready == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The link to {{ $labels.peer }} is down.
          runbook: "`cbgw status` shows the last cause. The gateway reconnects and restores the node's warnings by itself."

      # Such a link is up at some scrapes, so the alert above may never fire.
      - alert: CbgwNodeUnstable
        expr: >-
          (increase(cbgw_peer_connects_total[10m]) > 5)
          * on (job, instance, peer) group_left (role) cbgw_peer_info{role=~"rnc|bsc|mme|amf"}
        labels: {severity: warning}
        annotations:
          summary: The link to {{ $labels.peer }} keeps dropping.
          runbook: "`cbgw status` shows the last cause. A node that accepts and closes may not know the gateway's address, or has another CBC."

      - alert: CbgwPoolDown
        expr: >-
          max by (job, instance, pool) (cbgw_peer_up * on (job, instance, peer) group_left (pool) cbgw_peer_info{role="mme"}) == 0
          and on (job, instance) cbgw_ready == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No MME of pool {{ $labels.pool }} is connected, so its areas cannot be warned.
          runbook: "`cbgw status` shows each MME's last cause. Check that SCTP passes the firewalls."

      - alert: CbgwAmfSetDown
        expr: >-
          max by (job, instance, pool) (cbgw_peer_up * on (job, instance, peer) group_left (pool) cbgw_peer_info{role="amf"}) == 0
          and on (job, instance) cbgw_ready == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No AMF of set {{ $labels.pool }} is connected, so its 5G cells cannot be warned.
          runbook: "`cbgw status` shows each AMF's last cause. Check its name, the firewalls and the certificates."

      - alert: CbgwAmfNotReporting
        expr: increase(cbgw_n50_faults_total{kind=~"subscription_failed|bad_notification"}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} misses an AMF's reports, so a gNB that restarts may not get its warnings back."
          runbook: Search the log for "fault on N50". It names the AMF and the cause.

      # A SABP CBC may connect for each request only, so its link says nothing.
      - alert: CbgwCbcDown
        expr: >-
          cbgw_peer_up == 0 and on (job, instance, peer) cbgw_peer_info{role="cbc", protocol="sbcap"}
          and on (job, instance) cbgw_ready == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: CBC {{ $labels.peer }} has no association with the gateway.
          runbook: The CBC opens it. Check the CBC, and that its source address is in its `addresses`.

      - alert: CbgwAreasOutOfService
        expr: cbgw_areas_out_of_service > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} service areas could not broadcast a warning now ({{ $labels.direction }})."
          runbook: The log's `areas_failed` lines name the nodes. The areas return when the node reports a restart.

      - alert: CbgwProtocolErrors
        expr: >-
          increase(cbgw_notices_total{kind=~"bad_pdu|error_indication|request_timeout"}[15m]) > 0
          or increase(cbgw_encode_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} and a peer do not understand each other."
          runbook: The log names the peer and the cause. Turn on `[capture]` with a reload, and read the PDUs in Wireshark.

      - alert: CbgwUnknownCaller
        expr: increase(cbgw_rejected_connections_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: An address that is not in the settings tried to connect ({{ $labels.protocol }}).
          runbook: The log has the address. If it is a peer's, add it and reload.

  - name: cbgw-store
    rules:
      - alert: CbgwStoreUnhealthy
        expr: cbgw_store_healthy == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot record warnings. They still flow, but a crash would forget them."
          runbook: "`cbgw status` gives the cause. Free the disk or restore PostgreSQL, and do not restart the gateway meanwhile."

      - alert: CbgwStoreSlow
        expr: increase(cbgw_notices_total{kind="not_durable"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A request went out before it was on disk.
          runbook: Compare the commit time on the dashboard with `store_timeout`. Give the store a faster or less busy disk.

      # The gauge stays at 1, so this fires for the first hour only.
      - alert: CbgwStateLost
        expr: cbgw_store_state_lost == 1 unless cbgw_store_state_lost offset 1h == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not read its stored warnings."
          runbook: Have the CBCs write their active warnings again, and stop those that ended. The log says where the damaged data is kept.

      - alert: CbgwStaleWarnings
        expr: cbgw_warnings_stale > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} warnings from before a long outage may be on air, and are not kept up."
          runbook: "`cbgw warnings` lists them. Have the CBC write each again or stop it. Check the clock if there was no outage."

  - name: cbgw-cluster
    rules:
      - alert: CbgwTwoActiveNodes
        expr: sum by (job) (cbgw_cluster_active * cbgw_cluster_enabled) > 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Two nodes of {{ $labels.job }} are active.
          runbook: One reaches neither PostgreSQL nor its partner. Restore that path; it then steps down and hands over what it took meanwhile.

      - alert: CbgwNoStandby
        expr: cbgw_cluster_nodes < 2 and cbgw_cluster_active == 1 and cbgw_cluster_database_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no standby."
          runbook: Start the other node, and check that it reaches the same database.

      - alert: CbgwDatabaseUnreachable
        expr: cbgw_cluster_database_up == 0 and cbgw_cluster_enabled == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach PostgreSQL, so a takeover would fail or forget."
          runbook: The log gives the cause. Restore the database, and do not restart the active node meanwhile. An old primary or an old copy counts as no database.

      - alert: CbgwLeaseNotRenewed
        expr: cbgw_cluster_lease_age_seconds > 10 and cbgw_cluster_database_up == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: The lease has not been renewed for {{ $value | humanizeDuration }}.
          runbook: The active node is cut off from PostgreSQL and still serves. Restore its path to the database.

      - alert: CbgwTakeover
        expr: increase(cbgw_cluster_takeovers_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has taken over."
          runbook: Unless this was an upgrade, read the other node's log. Check that the CBCs have followed.

      - alert: CbgwGaveWay
        expr: increase(cbgw_cluster_offers_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reached no RNC, BSC, MME or AMF, and offered the lease to the standby."
          runbook: If the other node has links, mend this one's routes, firewall or addresses, since it is no use as a standby. If not, the fault is in the radio network.

      - alert: CbgwNodeUnreachable
        expr: cbgw_cluster_unreachable_nodes > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot ask another node for its role, so one more fault could make both active."
          runbook: The log names the node and the address. Check its `cluster.advertise`, and the firewall between the nodes.

      - alert: CbgwMappingDoubtful
        expr: cbgw_mapping_doubtful_areas > 0 and cbgw_cluster_active == 1
        labels: {severity: warning}
        annotations:
          summary: The RNCs or BSCs of {{ $labels.instance }} do not know or cannot serve {{ $value }} service areas of the mapping, so a warning would miss them.
          runbook: Run `cbgw mapping verify`, which lists the rows. Correct them and reload, or have the cells repaired.

      - alert: CbgwMappingUnchecked
        expr: cbgw_mapping_unchecked_areas > 0 and cbgw_cluster_active == 1
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot verify {{ $value }} service areas of the mapping."
          runbook: Run `cbgw mapping verify`, which names the nodes and the reasons.

      - alert: CbgwMappingsDiffer
        expr: max by (job) (cbgw_cluster_mapping_mismatch) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The nodes of {{ $labels.job }} have different mappings, so a takeover would move warnings.
          runbook: Copy the same mapping to each node, and reload each.
