import { join } from "node:path";
import { beforeAll, expect } from "vitest";
import { shell } from "./cli.js";
import { read as rowsOf } from "./read.js";
import { ROOT, scratch } from "./scratch.js";

/** A folder with the programs of test/system, built static, and ways to record them there. */
export function withSubject() {
  const place = scratch();
  const run = (script: string) => shell(script, place.folder);
  beforeAll(() => {
    const cc = (words: string) => `cc -static -O2 -Wall -Wextra -Werror ${words}`;
    const [subject, writer] = ["subject.c", "writer.c"].map((name) => `'${join(ROOT, "test/system", name)}'`);
    const builds = [`-o subject ${subject}`, `-o single ${writer}`, `-DBATCHED -o batched ${writer}`];
    expect(run(builds.map(cc).join(" && "))).toMatchObject({ status: 0 });
  });
  const statsOf = (words: string) => JSON.parse(run(`bioreplay run ${words} --format json`).stdout);
  const iosOf = async (name: string) => (await rowsOf(place.read(name))).calls.filter((call) => call.movesData);
  return { ...place, run, statsOf, iosOf };
}
