//! Bearer tokens and their roles.

use super::Access;
use anyhow::{Context, bail, ensure};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use tonic::Status;

const SHORTEST: usize = 16;
const ROLES: [(&str, Role); 3] =
    [("read", Role::Read), ("simulate", Role::Simulate), ("admin", Role::Admin)];

/// Each role may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Anyone,
    Read,
    Simulate,
    Admin,
}

/// With no tokens, everyone may do everything.
pub(super) struct Tokens(Vec<(Role, String)>);

impl Tokens {
    /// No error quotes an entry, since it may be a token.
    pub(super) fn load(access: &Access) -> anyhow::Result<Self> {
        let mut tokens = Vec::new();
        if let Some(file) = &access.tokens_file {
            let read = || parse(&std::fs::read_to_string(file)?, '\n', "line");
            tokens.extend(
                read().with_context(|| format!("cannot use --tokens-file {}", file.display()))?,
            );
        }
        if let Some(list) = &access.tokens {
            tokens.extend(
                parse(&list.replace('\n', ","), ',', "entry")
                    .context("cannot use --tokens or SIMSELECT_TOKENS")?,
            );
        }
        Ok(Self(tokens))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Checks the value of an `authorization` header. The time taken says nothing of any token but its length.
    pub(super) fn check(&self, authorization: Option<&[u8]>, needed: Role) -> Result<(), Status> {
        if self.is_empty() || needed == Role::Anyone {
            return Ok(());
        }
        let offered = (authorization.and_then(|value| value.split_at_checked(7)))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "))
            .ok_or_else(|| {
                Status::unauthenticated(
                    "this server needs a token; send the header \"authorization: Bearer TOKEN\"",
                )
            })?;
        let mut held = Role::Anyone as u8;
        for (role, token) in &self.0 {
            held.conditional_assign(
                &(*role as u8),
                token.as_bytes().ct_eq(offered.1) & Choice::from(u8::from(*role as u8 > held)),
            );
        }
        match held {
            0 => Err(Status::unauthenticated("this server does not know the token")),
            _ if held < needed as u8 => Err(Status::permission_denied(format!(
                "this call needs a token with the role {}",
                ROLES[needed as usize - 1].0
            ))),
            _ => Ok(()),
        }
    }
}

fn parse(text: &str, separator: char, unit: &str) -> anyhow::Result<Vec<(Role, String)>> {
    let mut tokens = Vec::new();
    for (entry, number) in
        text.trim_start_matches('\u{feff}').split(separator).map(str::trim).zip(1..)
    {
        if entry.is_empty() || entry.starts_with('#') {
            continue;
        }
        let parts = entry.split_once(':').and_then(|(name, token)| {
            Some((ROLES.iter().find(|role| role.0 == name.trim())?.1, token.trim()))
        });
        let Some((role, token)) = parts else {
            bail!("{unit} {number} does not start with read:, simulate: or admin:")
        };
        ensure!(
            token.len() >= SHORTEST
                && token.bytes().all(|byte| byte.is_ascii_graphic() && byte != b','),
            "the token in {unit} {number} needs {SHORTEST} or more ASCII characters, without spaces or commas; `openssl rand -hex 16` makes one"
        );
        tokens.push((role, token.to_owned()));
    }
    ensure!(!tokens.is_empty(), "it holds no token");
    Ok(tokens)
}
