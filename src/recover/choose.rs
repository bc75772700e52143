//! Choosing among proposals, so that nothing is used twice.
//!
//! The best proposal is taken first, and then each that wants nothing which has been given away. How
//! sure a choice is follows from its margin: the amount by which it beats the best rival that it
//! shuts out, or doing nothing.

use super::score::{Evidence, Score, score};
use crate::disk::Offset;
use foldhash::HashMap;

/// With a proof, this margin makes a choice certain.
const CERTAIN: Score = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Confidence {
    /// The bytes are kept, but their order, their grouping or their name may be wrong.
    Guess,
    Likely,
    /// The evidence allows nothing else.
    Certain,
}

impl Confidence {
    pub fn of(margin: Score, evidence: &[Evidence]) -> Confidence {
        match margin {
            CERTAIN.. if evidence.iter().any(|evidence| evidence.is_proof()) => Confidence::Certain,
            1.. => Confidence::Likely,
            _ => Confidence::Guess,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Confidence::Guess => "a guess",
            Confidence::Likely => "likely",
            Confidence::Certain => "certain",
        }
    }
}

/// Something that only one proposal can have.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Claim {
    Unit(u64),
    /// A number on the disk, which the proposal would change.
    Place(Offset),
    /// The two sides of a pairing: an end and a start, or a name and a file.
    Left(u64),
    Right(u64),
}

pub struct Proposal<T> {
    pub what: T,
    pub claims: Vec<Claim>,
    pub evidence: Vec<Evidence>,
    /// What speaks for the state that it would replace.
    pub against: Vec<Evidence>,
}

impl<T> Proposal<T> {
    pub fn new(
        what: T,
        claims: impl IntoIterator<Item = Claim>,
        evidence: Vec<Evidence>,
    ) -> Proposal<T> {
        Proposal {
            what,
            claims: claims.into_iter().collect(),
            evidence,
            against: Vec::new(),
        }
    }

    pub fn score(&self) -> Score {
        score(&self.evidence) - score(&self.against)
    }
}

pub struct Chosen<T> {
    pub what: T,
    pub evidence: Vec<Evidence>,
    pub margin: Score,
}

impl<T> Chosen<T> {
    pub fn confidence(&self) -> Confidence {
        Confidence::of(self.margin, &self.evidence)
    }
}

/// Of equal proposals the earlier is taken. `accept` is asked last, and may turn one down that the
/// earlier choices have made impossible.
pub fn choose<T>(
    mut proposals: Vec<Proposal<T>>,
    mut accept: impl FnMut(&Proposal<T>) -> bool,
) -> Vec<Chosen<T>> {
    proposals.retain(|proposal| proposal.score() > 0);
    proposals.sort_by_cached_key(|proposal| -proposal.score());
    let (mut chosen, mut scores) = (Vec::<Chosen<T>>::new(), Vec::new());
    let mut holders = HashMap::<Claim, usize>::default();
    for proposal in proposals {
        let score = proposal.score();
        let mut winners: Vec<usize> = proposal
            .claims
            .iter()
            .filter_map(|claim| holders.get(claim).copied())
            .collect();
        winners.sort_unstable();
        winners.dedup();
        match winners[..] {
            [] if accept(&proposal) => {
                holders.extend(
                    proposal
                        .claims
                        .into_iter()
                        .map(|claim| (claim, chosen.len())),
                );
                chosen.push(Chosen {
                    what: proposal.what,
                    evidence: proposal.evidence,
                    margin: score,
                });
                scores.push(score);
            }
            // A proposal that two choices shut out would not be taken were either of them dropped.
            [winner] => chosen[winner].margin = chosen[winner].margin.min(scores[winner] - score),
            _ => {}
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::Evidence::*;
    use super::*;

    fn chosen(proposals: &[(u64, &[Evidence])]) -> Vec<(usize, Confidence)> {
        let proposals = proposals
            .iter()
            .enumerate()
            .map(|(n, (unit, evidence))| Proposal::new(n, [Claim::Unit(*unit)], evidence.to_vec()));
        choose(proposals.collect(), |_| true)
            .iter()
            .map(|it| (it.what, it.confidence()))
            .collect()
    }

    #[test]
    fn a_rival_for_the_same_block_lowers_the_confidence() {
        let proof: &[Evidence] = &[OneBit, EndsAtSize];
        assert_eq!(
            chosen(&[(1, proof), (2, &[Near])]),
            [(0, Confidence::Certain), (1, Confidence::Likely)]
        );
        assert_eq!(
            chosen(&[(1, &[EndsAtSize]), (1, proof)]),
            [(1, Confidence::Likely)]
        );
        assert_eq!(chosen(&[(1, proof), (1, proof)]), [(0, Confidence::Guess)]);
    }

    #[test]
    fn nothing_is_certain_without_a_proof_or_taken_without_a_gain() {
        assert_eq!(
            chosen(&[(1, &[EndsAtSize, OpenEnd, Near]), (2, &[Near, Zeros])]),
            [(0, Confidence::Likely)]
        );
    }
}
