//! TCP and SCTP over UDP. The back ends that need root or a guest are in `tests/sctp_kernel`.

mod framer;
mod scenarios;
mod sctp_peer;
mod tcp;
mod udp;
