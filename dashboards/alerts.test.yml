# promtool test rules alerts.test.yml
# A series has one value a minute. Each check lists all the alerts that fire at its time.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: a gateway that is not scraped
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1 0x9'}
    promql_expr_test:
      - expr: &firing sum without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwDown",severity="critical",job="cbgw",instance="a"}', value: 1}

  - name: a job that is missing
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="CbgwDown",severity="critical"}', value: 1}

  - name: one active node is enough, and none is not
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_ready{job="cbgw",instance="a"}', values: '1 1 0x9'}
      - {series: 'cbgw_ready{job="cbgw",instance="b"}', values: '0x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="CbgwNoActiveNode",severity="critical",job="cbgw"}', value: 1}

  - name: a refused reload, until one succeeds
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_config_last_reload_successful{job="cbgw",instance="a"}', values: '1 0 1'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="CbgwReloadFailed",severity="warning",job="cbgw",instance="a"}', value: 1}
      - expr: *firing
        eval_time: 2m
        exp_samples: []

  - name: descriptors, of the gateway only
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_build_info{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'process_open_fds{job="cbgw",instance="a"}', values: '10 95x9'}
      - {series: 'process_max_fds{job="cbgw",instance="a"}', values: '100x9'}
      - {series: 'process_open_fds{job="other"}', values: '95x9'}
      - {series: 'process_max_fds{job="other"}', values: '100x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwDescriptorsLow",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: areas that stay behind, whether pending or failed
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_areas{job="cbgw",instance="a",direction="to_umts",state="confirmed"}', values: '9x9'}
      - {series: 'cbgw_areas{job="cbgw",instance="a",direction="to_umts",state="pending"}', values: '0 3 0 3x9'}
      - {series: 'cbgw_areas{job="cbgw",instance="a",direction="to_umts",state="failed"}', values: '0 0 3 0x9'}
      - {series: 'cbgw_areas{job="cbgw",instance="a",direction="to_lte",state="stopping"}', values: '0 0 2x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwAreasMissWarning",severity="critical",job="cbgw",instance="a",direction="to_umts"}', value: 1}
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="CbgwAreasMissWarning",severity="critical",job="cbgw",instance="a",direction="to_umts"}', value: 1}
          - {labels: '{alertname="CbgwStopNotConfirmed",severity="critical",job="cbgw",instance="a",direction="to_lte"}', value: 1}

  - name: names that the mapping lacks, and a RESET that is owed
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_areas{job="cbgw",instance="a",direction="to_lte",state="unknown"}', values: '2x9'}
      - {series: 'cbgw_areas_owed_reset{job="cbgw",instance="a",direction="to_umts"}', values: '4x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwAreasMissWarning",severity="critical",job="cbgw",instance="a",direction="to_lte"}', value: 1}
          - {labels: '{alertname="CbgwStopNotConfirmed",severity="critical",job="cbgw",instance="a",direction="to_umts"}', value: 1}

  - name: a refused write, but not a refused query
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_results_total{job="cbgw",instance="a",direction="to_umts",procedure="write",cause="success"}', values: '0+1x20'}
      - {series: 'cbgw_results_total{job="cbgw",instance="a",direction="to_lte",procedure="status_query",cause="unspecified-error"}', values: '0+1x20'}
      - {series: 'cbgw_results_total{job="cbgw",instance="a",direction="to_umts",procedure="write",cause="tracking-area-not-valid"}', values: '0 0 1x20'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwWarningRefused",severity="critical",job="cbgw",instance="a",direction="to_umts",cause="tracking-area-not-valid"}', value: 1}
      - expr: *firing
        eval_time: 15m
        exp_samples: []

  - name: a certificate has a week left
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_http_certificate_expiry_timestamp_seconds{job="cbgw",instance="a"}', values: '605400x30'}
      - {series: 'cbgw_http_certificate_expiry_timestamp_seconds{job="cbgw",instance="plain"}', values: '0x30'}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="CbgwCertificateExpiring",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: an AMF set is down, subscriptions keep failing, and the certificate of N50 runs out
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_ready{job="cbgw",instance="a"}', values: '1x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="a1",role="amf",protocol="n50",pool="west"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="a1"}', values: '1 1 1 1 1 0x20'}
      - {series: 'cbgw_n50_faults_total{job="cbgw",instance="a",kind="subscription_failed"}', values: '0+12x20'}
      - {series: 'cbgw_n50_faults_total{job="cbgw",instance="a",kind="bad_notification"}', values: '0 1x20'}
      - {series: 'cbgw_n50_certificate_expiry_timestamp_seconds{job="cbgw",instance="a"}', values: '605400x30'}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="CbgwNodeDown",severity="warning",job="cbgw",instance="a",peer="a1",role="amf"}', value: 1}
          - {labels: '{alertname="CbgwAmfSetDown",severity="critical",job="cbgw",instance="a",pool="west"}', value: 1}
          - {labels: '{alertname="CbgwAmfNotReporting",severity="warning",job="cbgw",instance="a",kind="subscription_failed"}', value: 1}
          - {labels: '{alertname="CbgwN50CertificateExpiring",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: notices
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="stops_abandoned"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="written_after_operator_stop"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="content_dropped"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="unknown_tracking_area"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="bad_pdu"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="not_durable"}', values: '0 0 1x200'}
      - {series: 'cbgw_notices_total{job="cbgw",instance="a",kind="healed"}', values: '0 0 1x200'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwStopsAbandoned",severity="critical",job="cbgw",instance="a",kind="stops_abandoned"}', value: 1}
          - {labels: '{alertname="CbgwStoppedWarningReturned",severity="critical",job="cbgw",instance="a",kind="written_after_operator_stop"}', value: 1}
          - {labels: '{alertname="CbgwContentDropped",severity="warning",job="cbgw",instance="a",kind="content_dropped"}', value: 1}
          - {labels: '{alertname="CbgwMappingIncomplete",severity="warning",job="cbgw",instance="a",kind="unknown_tracking_area"}', value: 1}
          - {labels: '{alertname="CbgwProtocolErrors",severity="warning",job="cbgw",instance="a",kind="bad_pdu"}', value: 1}
          - {labels: '{alertname="CbgwStoreSlow",severity="warning",job="cbgw",instance="a",kind="not_durable"}', value: 1}
      - expr: *firing
        eval_time: 70m
        exp_samples: []

  - name: a node accepts links and drops them
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="r1",role="rnc",protocol="sabp"}', values: '1x40'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="c1",role="cbc",protocol="sabp"}', values: '1x40'}
      - {series: 'cbgw_peer_connects_total{job="cbgw",instance="a",peer="r1"}', values: '1+2x10 21x30'}
      - {series: 'cbgw_peer_connects_total{job="cbgw",instance="a",peer="c1"}', values: '1+2x40'}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="CbgwNodeUnstable",severity="warning",job="cbgw",instance="a",peer="r1",role="rnc"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples: []

  - name: a BSC is down
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x20'}
      - {series: 'cbgw_ready{job="cbgw",instance="a"}', values: '1x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="b1",role="bsc",protocol="cbsp"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="b1"}', values: '1 0x20'}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="CbgwNodeDown",severity="warning",job="cbgw",instance="a",peer="b1",role="bsc"}', value: 1}

  - name: a pool is down with its last MME
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_ready{job="cbgw",instance="a"}', values: '1x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="m1",role="mme",protocol="sbcap",pool="north"}', values: '1x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="m2",role="mme",protocol="sbcap",pool="north"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="m1"}', values: '0x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="m2"}', values: '1 1 1 0x20'}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwNodeDown",severity="warning",job="cbgw",instance="a",peer="m1",role="mme"}', value: 1}
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="CbgwNodeDown",severity="warning",job="cbgw",instance="a",peer="m1",role="mme"}', value: 1}
          - {labels: '{alertname="CbgwNodeDown",severity="warning",job="cbgw",instance="a",peer="m2",role="mme"}', value: 1}
          - {labels: '{alertname="CbgwPoolDown",severity="critical",job="cbgw",instance="a",pool="north"}', value: 1}

  - name: only an SBc-AP CBC must stay connected, and a standby has no links
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_ready{job="cbgw",instance="a"}', values: '1x20'}
      - {series: 'cbgw_ready{job="cbgw",instance="b"}', values: '0x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="national",role="cbc",protocol="sbcap"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="national"}', values: '0x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="a",peer="legacy",role="cbc",protocol="sabp"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="a",peer="legacy"}', values: '0x20'}
      - {series: 'cbgw_peer_info{job="cbgw",instance="b",peer="m1",role="mme",protocol="sbcap",pool="north"}', values: '1x20'}
      - {series: 'cbgw_peer_up{job="cbgw",instance="b",peer="m1"}', values: '0x20'}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwCbcDown",severity="critical",job="cbgw",instance="a",peer="national"}', value: 1}

  - name: areas that stay out of service
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_areas_out_of_service{job="cbgw",instance="a",direction="to_umts"}', values: '2x20'}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="CbgwAreasOutOfService",severity="warning",job="cbgw",instance="a",direction="to_umts"}', value: 1}

  - name: a stranger
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_rejected_connections_total{job="cbgw",instance="a",protocol="sabp"}', values: '0 0 4'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwUnknownCaller",severity="warning",job="cbgw",instance="a",protocol="sabp"}', value: 1}

  - name: a store that fails
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_store_healthy{job="cbgw",instance="a"}', values: '1 0 0 1'}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwStoreUnhealthy",severity="critical",job="cbgw",instance="a"}', value: 1}
      - expr: *firing
        eval_time: 3m
        exp_samples: []

  - name: state that is lost at the start, for an hour
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_store_state_lost{job="cbgw",instance="a"}', values: '1x99'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="CbgwStateLost",severity="critical",job="cbgw",instance="a"}', value: 1}
      - expr: *firing
        eval_time: 70m
        exp_samples: []

  - name: stale warnings, until they are settled
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_warnings_stale{job="cbgw",instance="a",direction="to_lte"}', values: '2 2 0'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="CbgwStaleWarnings",severity="critical",job="cbgw",instance="a",direction="to_lte"}', value: 1}
      - expr: *firing
        eval_time: 2m
        exp_samples: []

  - name: two single gateways are no cluster
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_enabled{job="cbgw",instance="a"}', values: '0x9'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'cbgw_cluster_nodes{job="cbgw",instance="a"}', values: '0x9'}
      - {series: 'cbgw_cluster_database_up{job="cbgw",instance="a"}', values: '0x9'}
      - {series: 'cbgw_cluster_enabled{job="cbgw",instance="b"}', values: '0x9'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="b"}', values: '1x9'}
      - {series: 'cbgw_cluster_nodes{job="cbgw",instance="b"}', values: '0x9'}
      - {series: 'cbgw_cluster_database_up{job="cbgw",instance="b"}', values: '0x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 8m
        exp_samples: []

  - name: the active node is cut off, and then the standby takes over too
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_enabled{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'cbgw_cluster_database_up{job="cbgw",instance="a"}', values: '1 0x9'}
      - {series: 'cbgw_cluster_enabled{job="cbgw",instance="b"}', values: '1x9'}
      - {series: 'cbgw_cluster_database_up{job="cbgw",instance="b"}', values: '1x9'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="b"}', values: '0 0 0 1x9'}
      - {series: 'cbgw_cluster_lease_age_seconds{job="cbgw",instance="b"}', values: '1 30 90 1x9'}
      - {series: 'cbgw_cluster_takeovers_total{job="cbgw",instance="b"}', values: '0 0 0 1x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 0m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="CbgwDatabaseUnreachable",severity="critical",job="cbgw",instance="a"}', value: 1}
          - {labels: '{alertname="CbgwLeaseNotRenewed",severity="warning",job="cbgw",instance="b"}', value: 1}
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="CbgwDatabaseUnreachable",severity="critical",job="cbgw",instance="a"}', value: 1}
          - {labels: '{alertname="CbgwTwoActiveNodes",severity="critical",job="cbgw"}', value: 1}
          - {labels: '{alertname="CbgwTakeover",severity="warning",job="cbgw",instance="b"}', value: 1}

  - name: one node hangs, and the other reaches no RNC and no MME
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_restarted_after_hang{job="cbgw",instance="a"}', values: '0 0 1x198'}
      - {series: 'process_start_time_seconds{job="cbgw",instance="a"}', values: '0 0 100x198'}
      - {series: 'cbgw_cluster_offers_total{job="cbgw",instance="b"}', values: '0 0 0 1x197'}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="CbgwEngineHung",severity="critical",job="cbgw",instance="a"}', value: 1}
          - {labels: '{alertname="CbgwGaveWay",severity="critical",job="cbgw",instance="b"}', value: 1}
      - expr: *firing
        eval_time: 65m
        exp_samples: []

  - name: no standby, beyond the time for an upgrade
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'cbgw_cluster_database_up{job="cbgw",instance="a"}', values: '1x9'}
      - {series: 'cbgw_cluster_nodes{job="cbgw",instance="a"}', values: '2 1x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="CbgwNoStandby",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: a node that does not tell its role
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_unreachable_nodes{job="cbgw",instance="a"}', values: '0 1x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="CbgwNodeUnreachable",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: a mapping that the RNCs do not confirm, as the active node last found it
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_mapping_doubtful_areas{job="cbgw",instance="a"}', values: '0 0 3 3 0x196'}
      - {series: 'cbgw_mapping_unchecked_areas{job="cbgw",instance="a"}', values: '0 5x199'}
      - {series: 'cbgw_cluster_active{job="cbgw",instance="b"}', values: '0x200'}
      - {series: 'cbgw_mapping_doubtful_areas{job="cbgw",instance="b"}', values: '3x200'}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="CbgwMappingDoubtful",severity="warning",job="cbgw",instance="a"}', value: 1}
      - expr: *firing
        eval_time: 170m
        exp_samples: []
      - expr: *firing
        eval_time: 190m
        exp_samples:
          - {labels: '{alertname="CbgwMappingUnchecked",severity="warning",job="cbgw",instance="a"}', value: 1}

  - name: mappings that differ, beyond the time to reload both
    interval: 1m
    input_series:
      - {series: 'up{job="cbgw",instance="a"}', values: '1x200'}
      - {series: 'cbgw_cluster_mapping_mismatch{job="cbgw",instance="a"}', values: '0 1x9'}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="CbgwMappingsDiffer",severity="warning",job="cbgw"}', value: 1}
