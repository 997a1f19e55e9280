//! Runs several models on one global clock, each at its own time scale.

use super::Model;

/// Interleaves the events of several models.
///
/// A wait of `t` on a model's own clock takes `t` times its time scale on the global clock, so a
/// model with a larger scale runs fewer events. Its own results do not depend on the scale.
#[derive(Clone, Debug)]
pub struct Executor<M> {
    slots: Vec<Slot<M>>,
    now: f64,
}

#[derive(Clone, Debug)]
struct Slot<M> {
    model: M,
    scale: Option<f64>,
    /// The global time of the next event; while paused, the local time left until it.
    due: f64,
}

impl<M: Model> Executor<M> {
    /// Starts every model at time scale 1.
    pub fn new(models: impl IntoIterator<Item = M>) -> Self {
        let slots = models.into_iter().map(|model| Slot {
            due: model.time_to_next_event(),
            scale: Some(1.0),
            model,
        });
        Self { slots: slots.collect(), now: 0.0 }
    }

    /// The time on the global clock.
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Sets a model's time scale, or pauses it with `None`. The wait for its pending event is
    /// rescaled too; otherwise one very large scale would park it for good.
    ///
    /// # Panics
    ///
    /// If there is no such model, or the scale is not positive and finite.
    pub fn set_time_scale(&mut self, model: usize, scale: Option<f64>) {
        assert!(
            scale.is_none_or(|scale| scale > 0.0 && scale.is_finite()),
            "a time scale is positive and finite"
        );
        let slot = &mut self.slots[model];
        if slot.scale != scale {
            let left = slot.scale.map_or(slot.due, |old| (slot.due - self.now) / old);
            slot.due = scale.map_or(left, |new| self.now + left * new);
            slot.scale = scale;
        }
    }

    /// Runs events in global order until one produces an observation, and returns its model and
    /// value. Returns `None` if every model is paused.
    pub fn next_observation(&mut self) -> Option<(usize, f64)> {
        loop {
            let running =
                self.slots.iter_mut().enumerate().filter(|(_, slot)| slot.scale.is_some());
            let (model, slot) = running.min_by(|a, b| a.1.due.total_cmp(&b.1.due))?;
            self.now = slot.due;
            let output = slot.model.execute_next_event();
            slot.due = self.now + slot.model.time_to_next_event() * slot.scale?;
            if let Some(value) = output {
                return Some((model, value));
            }
        }
    }
}
