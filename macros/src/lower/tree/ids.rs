//! The indices by which the parts of a tree refer to one another.

/// The index of a send or a receive among those of the whole session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(pub usize);

/// The index of a name for a family's member, among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemberId(pub usize);

/// The index of a flag among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlagId(pub u8);

/// The index of a loop or a labelled block among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FrameId(pub usize);
