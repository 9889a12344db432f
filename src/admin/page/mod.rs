//! The status page. Its files hold no data, so they need no token.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use crate::daemon::Handle;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: [(&str, &str, &str); 16] = [
    ("/", "text/html; charset=utf-8", include_str!("index.html")),
    ("/page/style.css", "text/css; charset=utf-8", include_str!("style.css")),
    ("/page/icon.svg", "image/svg+xml", include_str!("icon.svg")),
    ("/page/api.js", SCRIPT, include_str!("api.js")),
    ("/page/breakdown.js", SCRIPT, include_str!("breakdown.js")),
    ("/page/dom.js", SCRIPT, include_str!("dom.js")),
    ("/page/history.js", SCRIPT, include_str!("history.js")),
    ("/page/main.js", SCRIPT, include_str!("main.js")),
    ("/page/map.js", SCRIPT, include_str!("map.js")),
    ("/page/overview.js", SCRIPT, include_str!("overview.js")),
    ("/page/paint.js", SCRIPT, include_str!("paint.js")),
    ("/page/peers.js", SCRIPT, include_str!("peers.js")),
    ("/page/refused.js", SCRIPT, include_str!("refused.js")),
    ("/page/report.js", SCRIPT, include_str!("report.js")),
    ("/page/view.js", SCRIPT, include_str!("view.js")),
    ("/page/warnings.js", SCRIPT, include_str!("warnings.js")),
];

pub fn routes() -> Router<Handle> {
    FILES.into_iter().fold(Router::new(), |routes, (path, kind, text)| {
        routes.route(path, get(([(CONTENT_TYPE, kind)], text)))
    })
}
