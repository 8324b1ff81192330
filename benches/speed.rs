fn main() -> anyhow::Result<()> {
    crossnull::bench::run(std::env::args().skip(1).filter(|argument| argument != "--bench").collect())
}
