//! SABP over TCP and SBc-AP over SCTP, behind message-level interfaces.
