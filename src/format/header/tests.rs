use super::*;

fn parse(source: &str) -> Result<Header> {
    Header::parse(&[("fs.h".into(), source.into())], &[])
}

fn dinode(source: &str, machine: Machine) -> (usize, Vec<(String, usize)>) {
    let header = parse(source).unwrap();
    let dinode = header.of(machine).dinode.as_ref().unwrap();
    (
        dinode.size,
        dinode
            .members
            .iter()
            .map(|member| (member.path.clone(), member.at))
            .collect(),
    )
}

fn offsets(source: &str, machine: Machine) -> (usize, Vec<usize>) {
    let (size, members) = dinode(source, machine);
    (size, members.into_iter().map(|(_, at)| at).collect())
}

#[test]
fn members_are_aligned_as_each_machine_would() {
    let source = "struct dinode { char type; long size; int n; uint64 born; short addrs[3]; };";
    assert_eq!(offsets(source, Machine::Int16), (22, vec![0, 2, 6, 8, 16]));
    assert_eq!(
        offsets(source, Machine::Int32Packed),
        (24, vec![0, 2, 6, 10, 18])
    );
    assert_eq!(offsets(source, Machine::Int32), (28, vec![0, 4, 8, 12, 20]));
    assert_eq!(
        offsets(source, Machine::Long64),
        (40, vec![0, 8, 16, 24, 32])
    );
    let body = "struct dinode { char type; uint size, addrs[2]; }";
    for packed in [
        format!("{body} __attribute__((packed));"),
        format!("#pragma pack(push, 1)\n{body};"),
    ] {
        assert_eq!(offsets(&packed, Machine::Int32), (13, vec![0, 1, 5]));
    }
    assert_eq!(
        offsets(
            &format!("{body} __attribute__((aligned(64)));"),
            Machine::Int32
        )
        .0,
        64
    );
}

#[test]
fn typedefs_unions_and_nested_structs_are_flattened() {
    let source = "typedef struct head head_t; typedef unsigned int word;
        struct head { short type; struct { char r, w; } may; };
        enum { ONE = 1, TWO };
        struct dinode { head_t head; word size; union { char target[4]; word addrs[TWO]; }; };";
    let (size, members) = dinode(source, Machine::Int32);
    let members: Vec<(&str, usize)> = members.iter().map(|(path, at)| (&path[..], *at)).collect();
    assert_eq!(
        members,
        [
            ("head.type", 0),
            ("head.may.r", 2),
            ("head.may.w", 3),
            ("size", 4),
            ("addrs", 8)
        ]
    );
    assert_eq!(size, 16);
}

#[test]
fn constants_come_from_expressions_conditions_and_options() {
    let source = "#define MAX(a, b) ((a) > (b) ? (a) : (b))
        #if defined(BIG) && BIG > 1
        #define BSIZE (1u << 12)
        #elif 0
        #define BSIZE nonsense
        #else
        #define BSIZE MAX(512, 0x400) // as it came
        #endif
        #define NDIRECT ((int)(64 - 3 * sizeof(uint)) / 4 \\
            - 1)";
    let values = |defines| {
        let header = Header::parse(&[("fs.h".into(), source.into())], defines).unwrap();
        header
            .constants
            .iter()
            .map(|(_, value, _)| *value)
            .collect::<Vec<_>>()
    };
    assert_eq!(values(&[]), [1024, 12]);
    assert_eq!(values(&[("BIG", "2"), ("NDIRECT", "9")]), [4096, 9]);
}

#[test]
fn maxfile_gives_the_depths() {
    let header = parse("#define BSIZE 512\n#define NINDIRECT (BSIZE/4)\n#define MAXFILE (10 + 2*NINDIRECT + NINDIRECT*NINDIRECT)").unwrap();
    assert_eq!(header.depths(10, 13), Some(Depths([10, 2, 1, 0])));
    assert_eq!(header.depths(10, 14), None);
}

#[test]
fn a_mistake_has_its_file_line_and_cause() {
    for (source, message) in [
        (
            "/* a\n b */\nstruct dinode {\n odd_t size;\n};",
            "fs.h:4: the type `odd_t`",
        ),
        (
            "struct dinode {\n uint addrs[N];\n};",
            "fs.h:2: `N` is not defined",
        ),
        (
            "struct dinode {\n uint a:3;\n};",
            "fs.h:2: `uint a:3;` is a bit-field",
        ),
        (
            "\nstruct dinode { short type; uint addrs[2]; };",
            "fs.h:2: this structure has no member `size`",
        ),
        (
            "struct dinode {\n uint a[-1];\n};",
            "fs.h:2: `a` cannot have -1",
        ),
        (
            "struct dinode { short type;",
            "fs.h:1: this structure does not end",
        ),
        (
            "\n#define BSIZE 1000",
            "fs.h:2: BSIZE is 1000, and must be a power of two",
        ),
        ("#define BSIZE (1/0)", "divides by zero"),
        ("#ifdef X\n", "fs.h:1: this #if has no #endif"),
        ("int main(void) { return 0; }", "it has no `struct dinode`"),
    ] {
        let error = parse(source).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn no_header_takes_long_or_overflows_the_stack() {
    let doubling: String = (1..60)
        .map(|n| format!("#define M{n} M{0} M{0}\n", n - 1))
        .collect();
    for source in [
        format!("{doubling}#define BSIZE M59"),
        format!(
            "#define BSIZE {}1{}",
            "(".repeat(100_000),
            ")".repeat(100_000)
        ),
        format!("#define BSIZE {}1", "-".repeat(100_000)),
        format!("struct dinode {}", "{ struct ".repeat(2000)),
        "struct dinode { struct dinode itself; };".into(),
        "#define BSIZE BSIZE".into(),
        "struct dinode { char a[60000][60000]; };".into(),
    ] {
        assert!(parse(&source).is_err());
    }
}
