// Finds each place in the model that takes, releases, reverts or records an error, and makes its mutants.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseSync } from "oxc-parser";

const MODEL = "src/model";

/** For each function: what it does, and which arguments can be shifted, as a `number` or as a `list` of pages. */
const CALLS = {
  taken: ["take", { 1: "list" }],
  takePages: ["take", { 1: "number", 2: "number" }],
  heapAllocated: ["take"],
  released: ["release", { 1: "list" }],
  putPages: ["release", { 1: "number", 2: "number" }],
  heapFreed: ["release"],
  freeBvecArray: ["release"],
  releasePages: ["release"],
  samePageMerged: ["release", { 2: "number" }],
  afterSamePageMerge: ["release", { 2: "number" }],
  giveBackAfter: ["release", { 4: "number" }],
  dropTail: ["release", { 2: "number" }],
  abandonBio: ["release"],
  unpin: ["release"],
  revert: ["revert", { 0: "number" }],
  reexpand: ["revert", { 0: "number" }],
  resizeLast: ["revert", { 0: "number" }],
  rollBack: ["revert"],
  alignDown: ["revert", { 3: "number" }],
  fail: ["error", { 0: "number" }],
  recordStatus: ["error"],
  refuseBio: ["error"],
  endBio: ["error", { 1: "number" }],
};

/** These hold no step of the pipeline: they are the containers that the steps work on. */
const CONTAINERS = ["vec-table.ts", "bio.ts"];

function* nodesOf(node) {
  if (typeof node !== "object" || node === null) return;
  if (node.type) yield node;
  for (const child of Object.values(node)) yield* nodesOf(child);
}

const nameOf = (node) => node.name ?? node.property?.name;

/** Each as the node to replace, the name of the change, and the new text. */
function* changesAt(node, textOf) {
  const shifts = function* (role, target, shifted) {
    for (const by of [1, -1]) yield [role, target, `shift ${textOf(target)} by ${by}`, shifted(by)];
  };
  const plus = (target) => (by) => `(${textOf(target)}) + ${by}`;
  // 0 is no error, and stays so.
  const otherError = (target) => (by) => `mutation.otherError(${textOf(target)}, ${by})`;
  if (node.type === "CallExpression" && Object.hasOwn(CALLS, nameOf(node.callee) ?? "")) {
    const [role, shiftable = {}] = CALLS[nameOf(node.callee)];
    yield [role, node, "drop", "0"];
    yield [role, node, "double", `${textOf(node)}, ${textOf(node)}`];
    for (const [at, type] of Object.entries(shiftable)) {
      const target = node.arguments[at];
      const moved = (by) => `mutation.moved(${textOf(target)}, ${by})`;
      yield* shifts(role, target, type === "list" ? moved : role === "error" ? otherError(target) : plus(target));
    }
  }
  const recordsError = node.type === "AssignmentExpression" && ["error", "status"].includes(node.left.property?.name);
  if (recordsError && node.right.value !== 0) {
    yield ["error", node, "drop", textOf(node.right)];
    yield ["error", node, "double", `${textOf(node)}, ${textOf(node)}`];
    yield* shifts("error", node.right, otherError(node.right));
  }
  if (node.type === "ReturnStatement" && /^(E[A-Z]+|error)$/.test(node.argument?.name ?? "")) {
    yield ["error", node.argument, "drop", "0"];
    yield* shifts("error", node.argument, otherError(node.argument));
  }
}

export function allMutants() {
  const files = readdirSync(MODEL, { recursive: true }).filter(
    (file) => file.endsWith(".ts") && !CONTAINERS.some((name) => file.endsWith(`/${name}`)),
  );
  // A function that was renamed would lose its mutants in silence.
  const all = files.map((name) => readFileSync(join(MODEL, name), "utf8")).join();
  const missing = Object.keys(CALLS).filter((name) => !new RegExp(`\\b${name}\\(`).test(all));
  if (missing.length > 0) throw new Error(`the model no longer calls ${missing.join(", ")}: update CALLS`);
  return files.sort().flatMap((name) => {
    const file = join(MODEL, name);
    const source = readFileSync(file, "utf8");
    const textOf = ({ start, end }) => source.slice(start, end);
    return [...nodesOf(parseSync(file, source).program)].flatMap((node) =>
      Array.from(changesAt(node, textOf), ([role, { start, end }, change, text]) => ({
        file,
        line: source.slice(0, start).split("\n").length,
        role,
        change,
        code: textOf(node).replace(/\s+/g, " "),
        source: `${source.slice(0, start)}mutation.ran((${text}))${source.slice(end)}`,
      })),
    );
  });
}
