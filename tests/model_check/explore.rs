//! The search: stateright visits every state, and the steps between them must have no cycle.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Mutex;

use stateright::{Checker, HasDiscoveries, Model, Property};

use crate::world::{Action, Bounds, Network, World};

/// A world with its fingerprint, which the search and the list of steps share.
#[derive(Clone, Debug, PartialEq)]
struct State<N: Network>(u64, World<N>);

impl<N: Network> State<N> {
    fn of(world: World<N>) -> Self {
        let mut hasher = DefaultHasher::new();
        world.hash(&mut hasher);
        Self(hasher.finish(), world)
    }
}

impl<N: Network> Hash for State<N> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0);
    }
}

struct Search<N> {
    bounds: Bounds,
    steps: Mutex<Vec<(u64, u64)>>,
    network: PhantomData<N>,
}

impl<N: Network> Model for Search<N> {
    type State = State<N>;
    type Action = Action<N::Event>;

    fn init_states(&self) -> Vec<State<N>> {
        vec![State::of(World::new(&self.bounds))]
    }

    fn actions(&self, state: &State<N>, actions: &mut Vec<Self::Action>) {
        actions.extend(state.1.actions(&self.bounds));
    }

    fn next_state(&self, state: &State<N>, action: Self::Action) -> Option<State<N>> {
        let next = State::of(state.1.after(action, &self.bounds));
        self.steps.lock().unwrap().push((state.0, next.0));
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::<Self>::always("the slot allows for what the node holds", |_, state| {
                state.1.network.is_allowed_for()
            }),
            Property::<Self>::always("nothing unwanted is started or paged", |_, state| {
                !state.1.cbc.was_disobeyed
            }),
            Property::<Self>::always("at rest, the air is what is wanted", |_, state| {
                !state.1.is_at_rest() || state.1.has_right_air()
            }),
            Property::<Self>::always("in the end, an unwanted slot is idle", |_, state| {
                !state.1.is_over() || state.1.network.ledger().is_idle()
            }),
        ]
    }
}

/// Panics with a shortest counterexample, if there is one.
pub fn explore<N: Network>(mut bounds: Bounds) {
    bounds.requests += further("CBGW_MODEL_REQUESTS");
    bounds.faults += further("CBGW_MODEL_FAULTS");
    let search = Search::<N> { bounds, steps: Mutex::default(), network: PhantomData };
    let checker = search.checker().finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join();
    if let Some((property, path)) = checker.discoveries().into_iter().next() {
        let last = path.last_state().1.clone();
        panic!("violated: {property}\nafter {:?}\nin {last:?}", path.into_actions());
    }
    let steps = checker.model().steps.lock().unwrap();
    assert!(!has_cycle(&steps), "violated: the slot comes to rest");
    println!("{} states, {} steps", checker.unique_state_count(), steps.len());
}

fn further(variable: &str) -> u8 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{variable} is no number"));
    std::env::var(variable).map_or(0, parse)
}

/// Requests and faults are counted down, so a cycle is a run without either that never ends.
fn has_cycle(steps: &[(u64, u64)]) -> bool {
    let mut states = HashMap::<u64, (usize, Vec<u64>)>::new();
    for &(from, to) in steps {
        states.entry(from).or_default().1.push(to);
        states.entry(to).or_default().0 += 1;
    }
    let sources = states.iter().filter(|(_, (ways_in, _))| *ways_in == 0);
    let mut sources: Vec<_> = sources.map(|(&state, _)| state).collect();
    while let Some(source) = sources.pop() {
        for next in states.remove(&source).unwrap().1 {
            let ways_in = &mut states.get_mut(&next).unwrap().0;
            *ways_in -= 1;
            sources.extend((*ways_in == 0).then_some(next));
        }
    }
    !states.is_empty()
}

#[test]
fn a_cycle_is_told_from_two_ways_to_one_state() {
    assert!(!has_cycle(&[(1, 2), (1, 3), (2, 4), (3, 4)]));
    assert!(has_cycle(&[(1, 2), (2, 3), (3, 2)]));
    assert!(has_cycle(&[(1, 2), (2, 2)]));
}
