//! The running gateway: tasks, links and reload.
