import { Command, InvalidArgumentError, Option, type OutputConfiguration } from "commander";
import { DEFAULT_KERNEL, VERSIONS } from "../kernels/versions/index.js";
import { DEFAULT_GATE_PERCENT } from "../results/gate.js";
import { GROUP_KEYS } from "../results/stats.js";
import type { Invocation, OutputFormat } from "./invocation.js";
import { VERSION } from "./version.js";

const REPORTS: OutputFormat[] = ["text", "json", "markdown", "html"];

function number(text: string): number {
  if (/^(\d+\.?\d*|\.\d+)(e-?\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number, such as 100.");
}

/** A bare --gate would take the trace after it for its percentage. */
export function withGatePercent(argv: readonly string[]): readonly string[] {
  const isBare = (word: string, at: number): boolean =>
    word === "--gate" && !/^[+-]?[\d.,]+%?$/.test(argv[at + 1] ?? "");
  return argv[0] === "diff"
    ? argv.map((word, at) => (isBare(word, at) ? `--gate=${DEFAULT_GATE_PERCENT}` : word))
    : argv;
}

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function withOutput(command: Command, formats: OutputFormat[] = []): Command {
  if (formats.length > 0)
    command.addOption(new Option("--format <format>", "the report's format (default: text)").choices(formats));
  return command.option("-o, --output <file>", "write there, not to standard output");
}

function withSystem(command: Command): Command {
  return command
    .option(
      "--device <device>",
      "a preset, captured, a JSON file, a sysfs folder or paste, a /dev name or a path on a disk (default: nvme)",
    )
    .option("--limit <key=value>", "override one device key; repeatable", repeatable)
    .option("--memory <layout>", "scattered, contiguous, thp, folios:SIZE or runs:MEAN_PAGES (default: scattered)")
    .option("--pagemap <file>", "the real layout, in place of --memory")
    .option("--extents <file>", "the targets are files with these extents: a CSV, or the output of filefrag -v")
    .option(
      "--filesystem <name>",
      "xfs, ext4, or none for a raw device (default: xfs with --extents, or as filefrag says)",
    )
    .option("--seed <n>", "for --fault-rate, runs: layouts and leaks with no trace (default: 1)", number);
}

function withModel(command: Command): Command {
  const kernel = command
    .optionsGroup("What is modelled (a recording gives its own kernel, device, files and memory):")
    .option(
      "--kernel <version>",
      `${VERSIONS.join(", ")}, a release such as 6.18.9, or host (default: ${DEFAULT_KERNEL})`,
    );
  return withSystem(kernel)
    .option("--on-fault <policy>", "partial, rollback or keep (default: partial)")
    .option("--patch <name|file>", "a built-in change to the kernel, or your own module; repeatable", repeatable)
    .option("--fault-rate <share>", "inject faults into this share of I/Os (default: 0)", number);
}

function withBoot(command: Command, twice = ""): Command {
  return command
    .option(
      "--boot <kernel>",
      `use this real kernel, in QEMU: a bzImage, a build folder or a Debian package${twice}`,
      repeatable,
    )
    .option(
      "--boot-args <words>",
      `more for its command line${twice && "; once for both, or once for each"}`,
      repeatable,
    );
}

function withReading(command: Command): Command {
  return command
    .optionsGroup("How the trace is read:")
    .option("--input-format <format>", "override detection; see bioreplay list")
    .option("--columns <spec>", "any other CSV, such as op=2,offset=3:sectors,length=4")
    .option("--time-unit <unit>", "s, ms, us or ns, in place of the format's own")
    .option("--offset-unit <unit>", "bytes, sectors, kib or pages, in place of the format's own")
    .option("--length-unit <unit>", "the same for lengths")
    .option("--stage <stage>", "queue, insert, issue or complete: which block events to replay")
    .option("--assume-direct", "strace: descriptors whose open is not shown are O_DIRECT")
    .option("--only-device <name>", "replay this device alone")
    .option("--head <n>", "stop after this many I/Os", number)
    .option("--batch <n>", "submit I/Os this many at a time", number)
    .option("--batch-window <time>", "submit together the I/Os within this time, such as 100us")
    .option("--skip-bad-lines", "count malformed lines and go on");
}

/** The command-line parser. It runs nothing: `onCommand` gets what was asked for. */
export function buildProgram(onCommand: (invocation: Invocation) => void, output: OutputConfiguration): Command {
  const program = new Command("bioreplay")
    .description("Replays direct-I/O traces against a model of the Linux block layer. A trace of - is standard input.")
    .version(VERSION)
    .configureOutput(output)
    .showHelpAfterError("See bioreplay --help, or bioreplay COMMAND --help.")
    .addHelpText(
      "after",
      "\nExit codes: 0 nothing found, 1 a finding, a failed limit or, with --strict or --gate, any verdict but clean,\n2 bad usage or input, 70 a fault in bioreplay.",
    )
    .enablePositionalOptions()
    .exitOverride();
  const add = (usage: string, description: string): Command => {
    const command = program.command(usage).description(description);
    return command.action(() => onCommand({ command: command.name(), operands: command.args, flags: command.opts() }));
  };
  const strict = ["--strict", "exit with 1 unless the verdict is clean"] as const;
  const replaying = (command: Command, formats: OutputFormat[]): Command =>
    withReading(withModel(withOutput(command.option(...strict), formats)));
  const baseline = ["--baseline <file>", "accept the findings in these saved stats"] as const;

  replaying(
    withBoot(add("run <trace...>", "replay, and print the summary"))
      .option("--detail <file>", "write one JSON line for each batch")
      .option("--save-device <file>", "write the limits in force, such as those of --device captured, as a device file")
      .option(...baseline)
      .addOption(new Option("--by <what>", "also give the main counts for each, worst first").choices(GROUP_KEYS))
      .option("--shard <I/N>", "replay only part I of N, from 1; merge adds the parts up")
      .option("--jobs <n>", "replay in this many threads", number)
      .option("--no-memo", "run every batch through the model, even one whose shape has come before"),
    REPORTS,
  );
  replaying(
    withBoot(add("leaks [trace...]", "fail every fault point of a trace or, with none, of generated workloads"))
      .option("--detail <file>", "write one JSON line for each batch of the replay")
      .option(...baseline)
      .option("--sarif-location <file>", "the tracked file at which SARIF shows findings, in place of the trace")
      .option(
        "--budget <points>",
        "the most fault points to try (default: 1000000); with no trace, runs (330000); with --boot, batches",
        number,
      ),
    [...REPORTS, "junit", "sarif"],
  );
  replaying(
    add("explain <trace...>", "say what would help the whole trace, or follow one I/O step by step")
      .option("--line <n>", "one I/O: its line or, in a binary trace, its record", number)
      .option("--nth <n>", "which I/O, if the line has several", number)
      .option("--all-steps", "leave no repeated step out"),
    REPORTS,
  );
  replaying(
    withBoot(
      add("diff [base] [head]", "compare two saved stats files, two traces, or two kernels on one trace or none"),
      "; base, then head",
    )
      .option(
        "--gate [percent]",
        `for CI: --strict, and no rise above this in requests, bytes, flushes or FUA writes (default: ${DEFAULT_GATE_PERCENT})`,
        (text) => number(text.replace(/^\+|%$/g, "")),
      )
      .option("--fail-on <rule>", "such as 'requests.total>+5%'; repeatable", repeatable)
      .option("--allow-new-findings", "do not fail on a new finding"),
    [...REPORTS, "junit"],
  );
  replaying(
    add("compare <trace...>", "one trace under several settings, side by side").requiredOption(
      "--vary <option=a,b>",
      "kernel, memory, device, filesystem, on-fault, patch, batch or a device key; repeatable",
      repeatable,
    ),
    REPORTS,
  );
  withOutput(
    add("merge <stats...>", "add up the stats of shards")
      .option(...baseline)
      .option(...strict),
    REPORTS,
  );
  const convert = add("convert <trace...>", "write any readable format as the trace CSV, or as a program").addOption(
    new Option("--to <language>", "c: a program that issues the I/O and checks for leaks (default: csv)").choices([
      "csv",
      "c",
    ]),
  );
  withReading(withSystem(withOutput(convert).optionsGroup("What the program of --to c is made for:")));
  withOutput(
    add("record [command...]", "run a program, or attach to one, and write its direct I/O as a trace CSV")
      .option("--steady", "make the batches repeatable, for a gate")
      .option("--pid <n>", "attach to a running program, until it ends, --seconds pass or Ctrl-C", number)
      .option("--seconds <n>", "with --pid: how long to record", number)
      .addOption(
        new Option("--recorder <name>", "use only this one (default: own, or else strace)").choices(["own", "strace"]),
      ),
  ).passThroughOptions();
  withOutput(
    add("generate <workload>", "write a seeded trace: database, log-writer, backup-stream, vectored or faulty"),
  )
    .option("--count <n>", "reads and writes (default: 1000)", number)
    .option("--seed <n>", "(default: 1)", number);
  withOutput(
    add("list [topic]", "kernels, their bugs, patches, devices, memory layouts, trace formats and workloads"),
    ["text", "json", "markdown"],
  );
  return program;
}
