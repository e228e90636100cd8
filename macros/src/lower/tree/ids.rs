//! The indices by which a function's control-flow tree refers to its sends and receives, its flags, its loops, and its
//! variables that name a member of a family.

/// The index of a send or a receive among those of the whole session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(pub usize);

/// The index of a variable or expression that stands for a family's member, such as `w`, among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemberId(pub usize);

/// The index of a flag among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlagId(pub u8);

/// The index of a loop or a labelled block among those of one function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FrameId(pub usize);
