pub fn run(
    _: Option<&str>,
    _: Option<&str>,
    _: impl FnOnce() -> crate::base::Result<crate::command::Session>,
) -> crate::base::Result<()> {
    Ok(())
}
