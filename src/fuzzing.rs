//! The parsers written here, each with what must hold for any input. `.fuzz/` drives them.

use crate::proto::{self, codec};
use crate::store::{self, records};
use crate::study::{Spec, Study};
use prost::Message;

/// A name, and a function that panics on a fault.
pub type Parser = (&'static str, fn(&[u8]));

/// Every parser.
pub const PARSERS: [Parser; 5] = [
    ("tables", crate::input::check_reader),
    ("records", log_records),
    ("requests", requests),
    ("specs", specs),
    ("connections", connections),
];

/// What was read can be written, and reads as the same again.
fn log_records(bytes: &[u8]) {
    let copy = |bytes: &[u8]| {
        let mut written = Vec::new();
        let result = records::read(bytes, |record| {
            record.write(&mut written);
            true
        });
        (written, result)
    };
    let once = copy(bytes).0;
    assert_eq!(copy(&once), (once, Ok(())));
}

/// The quick decoder agrees with prost's.
fn requests(bytes: &[u8]) {
    fn agree<M: Message + Default + 'static>(bytes: &[u8]) {
        let encoded = |message: M| message.encode_to_vec();
        assert_eq!(codec::decode(bytes).ok().map(encoded), M::decode(bytes).ok().map(encoded));
    }
    agree::<proto::ObserveRequest>(bytes);
    agree::<proto::CreateStudyRequest>(bytes);
    let names = proto::CreateStudyRequest::decode(bytes).ok().and_then(|request| request.spec);
    assert!(
        codec::count_entries(bytes, Some(codec::SPEC_FIELD))
            >= names.map_or(0, |spec| spec.candidates.len())
    );
}

/// A spec that is taken starts a study, and is stored and sent without a change.
fn specs(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let Some(json) = serde_json::from_str(text).ok().or_else(|| toml::from_str(text).ok()) else {
        return;
    };
    let Ok(study) = Spec::from_json(json).and_then(Study::new) else { return };
    let spec = study.spec();
    assert_eq!(Spec::from_json(spec.to_json()).and_then(Spec::resolve).as_ref(), Ok(spec));
    let message = proto::StudySpec::try_from(spec).expect("a resolved spec has a message");
    assert_eq!(Spec::try_from(&message).as_ref(), Ok(spec));
    study.report();
}

/// Whatever surrounds a password, no refusal shows it.
fn connections(bytes: &[u8]) {
    const SECRET: &str = "Qx7-hidden-Zk4";
    let text = String::from_utf8_lossy(bytes);
    for location in [
        text.replace('*', SECRET),
        format!("postgres://me:{SECRET}{text}"),
        format!("password={SECRET}{text}"),
    ] {
        if store::is_postgres(&location) {
            let refusal =
                store::check_postgres_settings(&location).err().map(|error| error.to_string());
            assert!(!refusal.unwrap_or_default().contains(SECRET), "{location}");
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::sim::stream_seed;

    /// The files start the fuzzer off, and hold what it has found.
    #[test]
    fn every_parser_stands_its_samples_with_bytes_changed() {
        for (name, parser) in super::PARSERS {
            for file in std::fs::read_dir(format!(".fuzz/samples/{name}")).unwrap() {
                let sample = std::fs::read(file.unwrap().path()).unwrap();
                parser(&sample);
                for seed in 0..300 {
                    let (mut changed, draw) = (sample.clone(), stream_seed(seed, 0));
                    changed[draw as usize % sample.len()] = (draw >> 32) as u8;
                    parser(&changed);
                }
            }
        }
    }
}
