//! Telling the classic formats apart. Most have no magic number, so every row of the table is
//! laid over the bytes and scored by how much of it makes sense. No single test is required:
//! a damaged volume must still open.

use super::variants::VARIANTS;
use super::{Classic, Free, Geometry, Inodes, Variant, chain, infer, plausibility, v6};
use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::probe::fit::PLAUSIBLE_TIMES;
use crate::format::probe::{dots_of, inode_scan, root_evidence};
use crate::format::{Addr7, Constant, Doubt, Evidence, FamilyRef, Format, FreeSpace, Hints};
use crate::layout::{Ino, Order, Record};

/// How much of the i-list is searched for evidence.
const FIRST_INODES: u64 = 256;
/// On a little-endian System V volume, this magic number is that of SCO's ES51K and EAFS.
const SCO_MAGIC: u64 = 0xfd18_7e21;

/// The likeliest reading of the bytes at `start`.
pub fn best(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    if hints.dialect.is_some() {
        return None;
    }
    let mut candidates = best_of(image, &guesses(start, hints), hints.format.is_some());
    candidates.sort_by_key(|format| std::cmp::Reverse(format.evidence.score));
    let mut ranked = candidates.into_iter();
    let mut best = ranked.next()?;
    let equals = ranked.take_while(|other| other.evidence.score == best.evidence.score);
    best.doubt = doubt(&best, equals)
        .filter(|_| !best.evidence.strong)
        .map(Doubt::Tie);
    Some(settle_addr7(best, image, hints.addr7))
}

/// What the user must settle, if a reading as good as the best keeps its free space in another way
/// or another place: the real system could not use what a repair wrote.
fn doubt(best: &Format, equals: impl Iterator<Item = Format>) -> Option<String> {
    let shape = |format: &Format| {
        let variant = format.classic()?.variant;
        Some((
            variant.sb_at,
            variant.align,
            variant.free,
            variant.space_last,
        ))
    };
    let mut rivals = Vec::new();
    // Until a volume has a link, nothing shows the width of its count, by which alone ZEUS differs.
    let is_twin = |other: &Format| {
        other.id == best.id && other.order == best.order && other.sb.fields == best.sb.fields
    };
    for other in equals.filter(|other| shape(other) != shape(best) && !is_twin(other)) {
        if !rivals.contains(&other.id) {
            rivals.push(other.id);
        }
    }
    if rivals == [best.id] {
        return Some(format!(
            "it fits {} in either alignment; name the right one with --alignment 2 or 4",
            best.id
        ));
    }
    rivals.retain(|&id| id != best.id);
    (!rivals.is_empty()).then(|| {
        format!(
            "it fits {} as well as {}; name the right one with --format",
            rivals.join(" and "),
            best.id
        )
    })
}

/// The same volume, read again.
pub fn probe_again(image: &Image, known: Geometry) -> Option<Format> {
    best_of(image, &[known], true).pop()
}

/// Bearing a super-block out means reading the whole i-list for each guess. That is spared when the
/// best reading vouches for itself, as on any sound volume that is not full.
fn best_of(image: &Image, guesses: &[Geometry], insist: bool) -> Vec<Format> {
    let read = |trust| -> Vec<Format> {
        guesses
            .iter()
            .filter_map(|&guess| probe(image, guess, insist, trust))
            .collect()
    };
    let trusting = read(Trust::Sizes);
    let best = trusting
        .iter()
        .rev()
        .max_by_key(|format| format.evidence.score);
    if best.is_none_or(|best| best.evidence.orderly || !best.evidence.confirmed) {
        trusting
    } else {
        read(Trust::Files)
    }
}

/// What is taken at its word.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trust {
    Sizes,
    Files,
}

/// Whether any reading finds a sound root. This is far cheaper than weighing them all.
pub fn has_root(image: &Image, start: Offset, hints: &Hints) -> bool {
    guesses(start, hints)
        .into_iter()
        .any(|guess| root_evidence(&widest(guess), image, &mut Evidence::default()))
}

/// The volume with as much room for data as it could have, for reading it before its sizes are
/// believed.
fn widest(guess: Geometry) -> Format {
    Geometry {
        first_data: guess.ilist() + 1,
        fsize: guess.max_blocks(),
        ..guess
    }
    .format()
}

/// The rows under which the sizes are possible and the root's inode is a directory.
pub fn face_value(image: &Image, start: Offset) -> Vec<Format> {
    let stated = guesses(start, &Hints::default())
        .into_iter()
        .filter_map(|guess| guess.as_stated(image));
    stated
        .filter(|format| {
            format
                .read_inode(image, format.root)
                .is_ok_and(|root| root.is_dir())
        })
        .collect()
}

/// Each variant, in each byte order and block size that it may have.
pub fn guesses(start: Offset, hints: &Hints) -> Vec<Geometry> {
    let mut found = Vec::new();
    for variant in VARIANTS
        .iter()
        .filter(|variant| hints.allows(variant.id, variant.name))
        .filter(|variant| hints.alignment.is_none_or(|align| align == variant.align))
    {
        // A named format takes any order or size that it is told; otherwise these only narrow the
        // search.
        let named = hints.format.is_some() && variant.tail != super::super_fields::tail::UNIX_PC;
        let flexible = named
            && !matches!(variant.inodes, Inodes::V6 | Inodes::Bsd211)
            && variant.free != Free::Bitmap;
        let rows = VARIANTS.iter().filter(|other| other.id == variant.id);
        let has_row = rows
            .flat_map(|other| other.orders)
            .any(|order| Some(order.plain()) == hints.order);
        let orders = match hints.order {
            Some(Order::Little) if variant.orders == [Order::Venix] => vec![Order::Venix],
            hint => choices(variant.orders, hint, flexible && !has_row),
        };
        let sizes = choices(
            variant.block_sizes,
            hints.block_size,
            flexible && hints.block_size >= Some(variant.sb_at),
        );
        for (order, size) in orders
            .iter()
            .flat_map(|order| sizes.iter().map(move |size| (*order, *size)))
        {
            let is_repeat = hints.constants.get(Constant::Bsize).is_some() && size != sizes[0];
            found.extend(
                Geometry::new(variant, order, size, start)
                    .with(hints.constants)
                    .filter(|_| !is_repeat),
            );
        }
    }
    found
}

fn choices<T: Copy + PartialEq>(usual: &[T], hint: Option<T>, anything: bool) -> Vec<T> {
    match hint {
        None => usual.to_vec(),
        Some(hint) => Vec::from_iter((anything || usual.contains(&hint)).then_some(hint)),
    }
}

/// Reads the volume as one variant. Unless `insist`, gives up when too little fits.
fn probe(image: &Image, guess: Geometry, insist: bool, trust: Trust) -> Option<Format> {
    let variant = guess.variant;
    let widest = widest(guess);
    let sb = widest.super_block(image).unwrap_or_default();
    let is_sco = variant.id == "s5" && guess.order == Order::Little && sb.get("magic") == SCO_MAGIC;
    let guess = Geometry {
        long_names: is_sco,
        ..guess
    };
    let stated = Geometry {
        first_data: guess.first_data_for(sb.get("isize")),
        fsize: sb.get("fsize"),
        outboard: sb.optional("flag") != 0,
        ..guess
    };
    let mut evidence = Evidence::default();
    let rooted = root_evidence(&widest, image, &mut evidence);
    let magic = variant.magics.contains(&sb.optional("magic"));

    let confirmed = rooted || directory_evidence(&widest, image, FIRST_INODES, &mut evidence);
    let sane = stated.is_sane()
        && (trust == Trust::Sizes
            || !confirmed
            || magic
            || free_space_evidence(&stated.format(), image, &mut Evidence::default())
            || plausibility::sizes_fit_files(image, stated, &sb));
    if !(confirmed || sane || insist) {
        return None;
    }
    evidence.confirmed = confirmed;
    if guess.order == Order::Venix {
        let test = "its times have the low word first";
        evidence.weigh(v6::has_little_times(&widest, image), 2, test);
        // Without that it must lose to V6, and it is left to be asked for.
        evidence.score = evidence.score.saturating_sub(1);
    }
    if !variant.magics.is_empty() {
        magic_evidence(image, stated, &sb, sane, &mut evidence);
    }
    let test = format!(
        "isize {} and fsize {} leave room for inodes and data",
        sb.get("isize"),
        stated.fsize
    );
    evidence.weigh(sane, 4, test);
    // A size read two bytes off, by a row with the other alignment, is 65536 times too large.
    let absurd = sane && stated.fsize * guess.block_size / 4096 > image.len();
    if absurd {
        evidence.weigh(false, 0, "the image is of the order of that size");
        evidence.score = evidence.score.saturating_sub(3);
    }
    let mut format = if sane {
        let format = stated.format();
        // In a volume of absurd size, almost any number is a possible free block.
        let listed = free_space_evidence(&format, image, &mut evidence) && !absurd;
        tail_evidence(&format, &sb, &mut evidence)?;
        // A full volume has no free list to show, but may fit its image to the byte.
        let orderly = magic || listed || format.end() == image.len();
        evidence.confirmed =
            confirmed || orderly && inode_scan::root_block(&format, image, 16, &mut evidence);
        if !(evidence.confirmed
            || insist
            || orderly && ilist_evidence(&format, image, &mut evidence))
        {
            return None;
        }
        evidence.strong = rooted;
        evidence.orderly = magic || listed;
        format
    } else {
        with_inferred_sizes(image, guess, &sb, &mut evidence)?
    };
    format.barrier = barrier(&format, &sb).filter(|_| !insist).map(String::from);
    format.evidence = evidence;
    Some(format)
}

fn magic_evidence(
    image: &Image,
    stated: Geometry,
    sb: &Record,
    sane: bool,
    evidence: &mut Evidence,
) {
    let word = sb.get("magic");
    let magics = stated.variant.magics;
    evidence.weigh(magics.contains(&word), 6, format!("s_magic is {word:#x}"));
    // The rest of a V7 super-block may hold anything, so s_type counts only beside the magic number,
    // or what damage has left of it, or beside a total that is kept up where System V has it.
    let marked = magics.iter().any(|magic| (magic ^ word).count_ones() <= 8)
        || sane && evidence.confirmed && {
            let free = stated.format().free_space(image).free.count();
            evidence.weigh(
                free > 0 && free == sb.get("tfree"),
                1,
                format!("s_tfree is the length of the free list, {free}"),
            )
        };
    let size = stated.block_size;
    let typed = [1, 16]
        .map(|scale| scale * (u64::from(size.ilog2()) - 8))
        .contains(&sb.get("type"));
    let test = format!("s_type is {}, for {size}-byte blocks", sb.get("type"));
    evidence.weigh(marked && typed, 2, test);
    // Then a whole super-block is better explained by a relative that never had them.
    if sane && !magics.contains(&word) && !(marked && typed) {
        evidence.score = evidence.score.saturating_sub(2);
    }
}

/// Reads a volume whose super-block has impossible sizes.
fn with_inferred_sizes(
    image: &Image,
    guess: Geometry,
    sb: &Record,
    evidence: &mut Evidence,
) -> Option<Format> {
    let inferred = infer::geometry(image, guess);
    let mut format = inferred.geometry.format();
    let nicfree = format.classic()?.nicfree() as u64;
    // A chain that is found counts for more than one that need not be there.
    if guess.variant.free == Free::Bitmap {
        evidence.weigh(true, 2, "this format needs no free chain");
    } else if inferred.chain_blocks == 0 && inferred.spare_blocks < 2 * nicfree {
        evidence.weigh(true, 2, "the volume is too full to need a free chain");
    } else {
        let test = format!(
            "{} of this format's free chain can be found",
            text::count(inferred.chain_blocks, "block")
        );
        evidence.weigh(inferred.chain_blocks > 0, 3, test);
    }
    // Zeros read as empty lists, and half of all noise as a plausible time. Counting those would
    // favour whichever row looks for its super-block in an unused boot block.
    let test = "other fields of the super-block have survived";
    let alive = evidence.weigh(
        plausibility::shows_life(&guess.variant, &format, sb),
        0,
        test,
    );
    if alive {
        free_space_evidence(&format, image, evidence);
        tail_evidence(&format, sb, evidence)?;
    } else {
        // It earns nothing, but still rules out a row that only its tail sets apart.
        tail_evidence(&format, sb, &mut Evidence::default())?;
    }
    format.family = FamilyRef::new(Classic {
        dead_super: !alive,
        ..format.classic()?.clone()
    });
    let bad_superblock = format!(
        "the sizes in the super-block are impossible; the i-list and the files show that data \
         runs from block {} to {}",
        inferred.geometry.first_data,
        inferred.geometry.fsize - 1
    );
    Some(Format {
        bad_superblock: Some(bad_superblock),
        ..format
    })
}

/// Whether any directory at all names itself. This longer test is made only for a named format.
pub fn has_directory(format: &Format, image: &Image) -> bool {
    Geometry::of(format).is_some_and(|geometry| {
        directory_evidence(
            &widest(geometry),
            image,
            format.inodes.len() as u64,
            &mut Evidence::default(),
        )
    })
}

/// For a volume whose root is damaged. Any directory that names itself proves as much as the root
/// would: the place and layout of the inodes, the byte order and the block size.
fn directory_evidence(
    format: &Format,
    image: &Image,
    inodes: u64,
    evidence: &mut Evidence,
) -> bool {
    let first = Format {
        inodes: 1..inodes as u32 + 1,
        ..format.clone()
    };
    let directory = inode_scan::in_use(&first, image)
        .filter(|inode| inode.is_dir() && infer::is_plausible(format, inode))
        .find(|inode| dots_of(format, image, inode).contains(&Some(inode.ino)));
    directory.is_some_and(|inode| {
        evidence.weigh(true, 7, format!("directory {} names itself", inode.ino))
    })
}

/// Tells whether the free list is too orderly to be chance.
fn free_space_evidence(format: &Format, image: &Image, evidence: &mut Evidence) -> bool {
    let (Some(classic), Ok(sb)) = (format.classic(), format.super_block(image)) else {
        return false;
    };
    let cache = classic.cached_inodes(format, image).unwrap_or_default();
    let cached = sb.get("ninode") <= classic.variant.nicinod as u64
        && cache.iter().all(|ino| ino.0 < format.inodes.end);
    let test = format!(
        "the cache holds {}",
        text::count(sb.get("ninode"), "possible i-number")
    );
    evidence.weigh(cached, 2, test);
    if classic.variant.free == Free::Bitmap {
        // Worth more than a list: a 4K volume made over a 1K one leaves the old super-block whole.
        let flags = sb.get("valid") <= 1 && sb.get("flag") <= 1;
        evidence.weigh(flags, 7, "s_valid and S_flag are each 0 or 1");
        return flags && cached && PLAUSIBLE_TIMES.contains(&sb.get("time"));
    }
    let list = chain::read_list(&format.sb, &sb.bytes).unwrap_or_else(|_| vec![u64::MAX]);
    let strays = list
        .iter()
        .enumerate()
        .filter(|&(n, block)| !classic.data.contains(block) && (n, *block) != (0, 0))
        .count();
    let test = format!(
        "the free list has {}, in the data area",
        text::count(sb.get("nfree"), "entry")
    );
    evidence.weigh(strays * 4 <= list.len(), 2, test);
    let mut space = FreeSpace::default();
    let read = classic.read_chain(format, image, 2, &mut space).is_ok();
    let linked = read && space.faults.is_empty() && !space.chain.is_empty();
    if list.first().is_some_and(|&link| link != 0) {
        let test = format!("it links to a sound list in block {}", list[0]);
        evidence.weigh(linked, 2, test);
    }
    cached && (linked || strays == 0 && space.free.count() >= 8)
}

/// Weighs the fields after the lists. Gives `None` for a row that only differs from an earlier one
/// there, when they do not fit.
fn tail_evidence(format: &Format, sb: &Record, evidence: &mut Evidence) -> Option<()> {
    let variant: &Variant = &format.classic()?.variant;
    let test = "the time of the last update is plausible";
    evidence.weigh(PLAUSIBLE_TIMES.contains(&sb.get("time")), 1, test);
    if sb.layout.field("tfree").is_none() {
        return Some(());
    }
    let tfree = sb.get("tfree");
    let tinode = sb.get("tinode");
    let totals = tfree <= format.size && tinode <= format.inodes.len() as u64 && tfree + tinode > 0;
    let test = format!("the totals, {tfree} free blocks and {tinode} free inodes, are possible");
    evidence.weigh(totals, 1, test);
    let mut names = ["fname", "fpack"]
        .into_iter()
        .filter_map(|name| sb.layout.field(name));
    let printable = names.all(|field| {
        sb.bytes[field.at..field.end()]
            .iter()
            .all(|&byte| byte == 0 || (b' '..=b'~').contains(&byte))
    });
    // V6 leaves rubbish where PWB keeps totals, and keeping those up would write over it.
    (variant.inodes != Inodes::V6 || totals && printable).then_some(())
}

/// Tells whether the start of the i-list holds real inodes, for a volume whose root is lost.
fn ilist_evidence(format: &Format, image: &Image, evidence: &mut Evidence) -> bool {
    let inodes = format
        .inodes
        .clone()
        .take(FIRST_INODES as usize)
        .filter_map(|n| format.read_inode(image, Ino(n)).ok());
    let (good, bad): (Vec<_>, Vec<_>) = inodes
        .filter(|inode| !inode.is_free())
        .partition(|inode| infer::is_plausible(format, inode));
    evidence.weigh(
        good.len() > bad.len(),
        2,
        format!(
            "{} of the first {} inodes in use make sense",
            good.len(),
            good.len() + bad.len()
        ),
    )
}

/// Relatives of s5 whose free space or names we cannot keep right.
fn barrier(format: &Format, sb: &Record) -> Option<&'static str> {
    // An erased sector, all ones, has SCO's nfree too.
    let erased = sb.bytes.iter().all(|&byte| byte == 0xff);
    if format.id != "s5" || format.order != Order::Little || erased {
        return None;
    }
    if sb.get("nfree") == 0xffff {
        Some(
            "it is an SCO AFS or EAFS volume, which keeps free space in a bitmap of unknown layout",
        )
    } else {
        [0x10, 0x20, 0x30]
            .contains(&sb.get("type"))
            .then_some("it is an Interactive UNIX volume with long names of unknown encoding")
    }
}

/// Settles what addr[7] means on a V6 volume. That reads the whole i-list, so it is done last.
fn settle_addr7(format: Format, image: &Image, hint: Option<Addr7>) -> Format {
    let Some(geometry) =
        Geometry::of(&format).filter(|geometry| geometry.variant.inodes == Inodes::V6)
    else {
        return format;
    };
    let seen = hint.or_else(|| {
        v6::addr7(&format, image)
            .ok()
            .flatten()
            .filter(|_| format.block_size == 512)
    });
    let addr7 = seen.unwrap_or(if geometry.variant.keeps_totals {
        Addr7::Single
    } else {
        Addr7::Double
    });
    let Format { family, map, .. } = Geometry {
        addr7: (addr7, seen.is_some()),
        ..geometry
    }
    .format();
    Format {
        family,
        map,
        ..format
    }
}
