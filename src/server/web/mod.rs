//! The read-only web page.

use super::selection::Selection;

/// The page's routes. The caller has checked the token, and left it in the `authorization` header.
pub(super) fn routes(_service: Selection) -> axum::Router {
    axum::Router::new()
}
