//! A tree as a POSIX tar stream. Long names and extended attributes go in pax records, and files
//! with holes in the sparse form 1.0 that GNU tar, bsdtar and Python read.

use crate::base::{IoContext, Result, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Problems, Visit, Volume};
use ::tar::{Builder, EntryType, Header};
use std::collections::HashMap;
use std::io::Write;

const RECORD: u64 = 512;

struct Archive<'a> {
    volume: &'a Volume,
    builder: Builder<&'a mut dyn Write>,
    linked: HashMap<Ino, Vec<u8>>,
}

/// Writes `top`, which is called `top_path`. Returns how many files tar has no form for.
pub fn tar<'a>(
    volume: &'a Volume,
    top: &Inode,
    top_path: &[u8],
    out: &'a mut dyn Write,
    problems: &mut Problems,
) -> Result<u64> {
    let mut archive = Archive {
        volume,
        builder: Builder::new(out),
        linked: HashMap::new(),
    };
    let mut skipped = 0;
    let last = top_path
        .rsplit(|&byte| byte == b'/')
        .next()
        .unwrap_or_default();
    volume.walk_with(
        crate::volume::Naming::Distinct,
        top,
        top_path,
        problems,
        |Visit {
             path, below, inode, ..
         },
         problems| {
            let name = if !below.is_empty() {
                below
            } else if inode.is_dir() {
                b"."
            } else {
                last
            };
            let mut own = Problems::default();
            skipped += u64::from(!archive.member(name, inode, &mut own)? && !inode.is_free());
            problems.absorb(|| text::shown(path), own);
            Ok(true)
        },
    )?;
    archive.builder.finish().printing()?;
    Ok(skipped)
}

impl Archive<'_> {
    fn member(&mut self, name: &[u8], inode: &Inode, problems: &mut Problems) -> Result<bool> {
        let volume = self.volume;
        let first = self.linked.get(&inode.ino).cloned();
        let (kind, target) = match (first, inode.kind) {
            (Some(first), _) => (EntryType::Link, first),
            (_, FileType::Symlink) => (EntryType::Symlink, volume.link_target(inode, problems)?),
            (_, FileType::File | FileType::Invalid) => (EntryType::Regular, Vec::new()),
            (_, FileType::Dir) => (EntryType::Directory, Vec::new()),
            (_, FileType::Char) => (EntryType::Char, Vec::new()),
            (_, FileType::Block) => (EntryType::Block, Vec::new()),
            (_, FileType::Fifo) => (EntryType::Fifo, Vec::new()),
            _ => return Ok(false),
        };
        if inode.nlink > 1 && !inode.is_dir() {
            self.linked
                .entry(inode.ino)
                .or_insert_with(|| name.to_vec());
        }
        let size = if kind == EntryType::Regular {
            volume.readable_size(inode, problems)
        } else {
            0
        };
        let mut runs: Vec<(u64, u64)> = Vec::new();
        volume.extents(inode, 0..size, &mut Problems::default(), |extent| {
            match runs.last_mut() {
                Some((start, len)) if *start + *len == extent.offset => *len += extent.len,
                _ => runs.push((extent.offset, extent.len)),
            }
            Ok(())
        })?;
        let stored: u64 = runs.iter().map(|(_, len)| len).sum();
        let mut pax = Vec::<(String, Vec<u8>)>::new();
        let mut map = Vec::new();
        if stored < size {
            runs.push((size, 0));
            map = runs
                .iter()
                .fold(format!("{}\n", runs.len()), |map, (start, len)| {
                    map + &format!("{start}\n{len}\n")
                })
                .into_bytes();
            map.resize(map.len().next_multiple_of(RECORD as usize), 0);
            let values = [
                ("major", b"1".to_vec()),
                ("minor", b"0".to_vec()),
                ("name", name.to_vec()),
                ("realsize", size.to_string().into_bytes()),
            ];
            let values = values.into_iter().filter(|(_, value)| value.is_ascii());
            pax.extend(values.map(|(key, value)| (format!("GNU.sparse.{key}"), value)));
        }
        // A pax record is text, which bsdtar converts to the user's locale. GNU's long names are bytes.
        let mut long = Vec::new();
        let in_sparse_record = !map.is_empty() && name.is_ascii();
        for (key, kind, value) in [
            ("path", EntryType::GNULongName, name),
            ("linkpath", EntryType::GNULongLink, &target),
        ] {
            match value {
                _ if value.len() <= 100 || in_sparse_record => {}
                _ if value.is_ascii() => pax.push((key.into(), value.to_vec())),
                _ => long.push((kind, [value, b"\0"].concat())),
            }
        }
        if inode.mtime < 0 {
            pax.push(("mtime".into(), inode.mtime.to_string().into_bytes()));
        }
        let (attributes, area) = volume.attributes(inode, problems);
        pax.extend(attributes.into_iter().map(|attribute| {
            (
                format!(
                    "SCHILY.xattr.{}",
                    text::shown(&attribute.name).replace('=', "%3D")
                ),
                area[attribute.value].to_vec(),
            )
        }));
        self.builder
            .append_pax_extensions(pax.iter().map(|(key, value)| (key.as_str(), &value[..])))
            .printing()?;
        for (kind, value) in long {
            let mut header = Header::new_gnu();
            header.as_old_mut().name[..13].copy_from_slice(b"././@LongLink");
            header.set_entry_type(kind);
            header.set_mode(0);
            header.set_size(value.len() as u64);
            header.set_cksum();
            self.builder.append(&header, &value[..]).printing()?;
        }
        // A tar that does not know the sparse form must not take the map for the file itself.
        let stand_in = [
            b"GNUSparseFile.0/",
            name.rsplit(|&byte| byte == b'/').next().unwrap_or_default(),
        ]
        .concat();
        let header = header(
            volume,
            inode,
            kind,
            [if in_sparse_record { &stand_in } else { name }, &target],
            map.len() as u64 + stored,
        );
        let out = self.builder.get_mut();
        out.write_all(&[header.as_bytes(), &map[..]].concat())
            .printing()?;
        volume.read_stored(inode, 0..size, problems, |_, bytes| {
            out.write_all(bytes).printing()
        })?;
        out.write_all(&vec![
            0;
            (stored.next_multiple_of(RECORD) - stored) as usize
        ])
        .printing()?;
        Ok(true)
    }
}

fn header(
    volume: &Volume,
    inode: &Inode,
    kind: EntryType,
    [name, target]: [&[u8]; 2],
    size: u64,
) -> Header {
    let mut header = Header::new_ustar();
    let old = header.as_old_mut();
    for (field, value) in [(&mut old.name, name), (&mut old.linkname, target)] {
        for (to, from) in field.iter_mut().zip(value) {
            *to = *from;
        }
    }
    header.set_entry_type(kind);
    header.set_mode(inode.host_perm().into());
    header.set_uid(inode.uid.into());
    header.set_gid(inode.gid.into());
    header.set_mtime(inode.mtime.max(0) as u64);
    header.set_size(size);
    if let Some(ustar) = header.as_ustar_mut()
        && let Some((major, minor)) = volume.format.inode.rdev(inode)
    {
        ustar.set_device_major(major as u32);
        ustar.set_device_minor(minor as u32);
        for (field, number) in [(&mut ustar.dev_major, major), (&mut ustar.dev_minor, minor)] {
            // Seven octal digits do not hold it, so it goes in binary, flagged by the top bit.
            if number >= 1 << 21 {
                *field = (number | 1 << 63).to_be_bytes();
            }
        }
    }
    header.set_cksum();
    header
}
