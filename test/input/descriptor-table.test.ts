import fc from "fast-check";
import { expect, test } from "vitest";
import { DescriptorTable } from "../../src/input/syscalls/descriptor-table.js";
import { seeded } from "../support/arbitraries.js";

test("tables that share nodes behave like plain arrays that each fork copies", () => {
  const NUMBERS = 12;
  const action = fc.constantFrom("open", "open-cloexec", "close", "fork", "exec", "close-range", "mark-range", "look");
  const step = fc.tuple(action, fc.nat(), fc.nat(NUMBERS - 1), fc.nat(NUMBERS - 1));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
      const tasks = [{ table: new DescriptorTable(false), plain: Array(NUMBERS).fill(undefined) }];
      for (const [file, [name, pick, first, last]] of steps.entries()) {
        const task = tasks[pick % tasks.length];
        const { table, plain } = task;
        const inRange = (change) =>
          plain.map((open, number) => (number >= first && number <= last ? change(open) : open));
        if (name === "fork") tasks.push({ table: table.forked(), plain: [...plain] });
        else if (name === "look") expect(table.get(first)).toEqual(plain[first]);
        else if (name === "exec") {
          table.change("exec");
          task.plain = plain.map((open) => (open?.closeOnExec ? undefined : open));
        } else if (name.endsWith("range")) {
          table.change(name.split("-")[0], first, last);
          task.plain = inRange((open) => (name === "mark-range" && open ? { ...open, closeOnExec: true } : undefined));
        } else {
          plain[first] = name === "close" ? undefined : { file, closeOnExec: name !== "open" };
          table.set(first, plain[first]);
        }
      }
      for (const { table, plain } of tasks) expect(plain.map((_, number) => table.get(number))).toEqual(plain);
    }),
    seeded(500),
  );
});
