import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { shell } from "../support/cli.js";
import { batch, rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const HOSTILE = "<img src=x onerror=alert(1)>.csv";
const WRITES = [0, 1, 2, 3].map((at) => `aio,write,${at * 4096},?+4096`);
const { folder, path } = scratch({
  [HOSTILE]: rows(...Array(4).fill("sync,read,0,?+1m")),
  "leaky.csv": rows(...[1, 2, 3].map((at) => `sync,write,0,0x${at}0000200+4096`)),
  "batched.csv": batch(...WRITES),
  "alone.csv": rows(...WRITES),
});

// On sata, 1 MiB of scattered pages is 672 + 352 KiB.
const REPORTS = [
  {
    command: `run '${HOSTILE}' --device sata`,
    verdict: /^Clean/,
    text: ["8, with 1,024 segments", HOSTILE],
    charts: ["672 KiB: 4", "max_segments: 4", "256 bvecs", "2 requests"],
  },
  {
    command: "leaks leaky.csv --memory thp --patch folio-release-leak",
    verdict: /^1 finding: leak/,
    text: ["6 MiB stranded", "bioreplay run repro.csv", "3 at the end"],
    charts: ["Pages held along the trace", "4 KiB: 3"],
  },
  {
    command: "diff batched.csv alone.csv --fail-on 'requests.total>+5%'",
    verdict: /^Failed: requests\.total/,
    text: ["+300%"],
    charts: ["16 KiB: 1", "4 KiB: 4"],
  },
  {
    command: `compare '${HOSTILE}' --device sata --vary memory=scattered,thp`,
    verdict: /^Best: memory=thp, with 4 requests/,
    text: ["1,024"],
    charts: ["672 KiB: 4", "1 MiB: 4"],
  },
  {
    command: `explain '${HOSTILE}' --device sata --line 2`,
    verdict: /^Line 2: 1,048,576 bytes/,
    text: ["max_segments is 168"],
    charts: ["1 iovecs", "256 pages", "256 segments", "2 requests"],
  },
];

let browser: Browser;
beforeAll(async () => {
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? shell("command -v chromium", folder).stdout.trim(),
  });
});
afterAll(() => browser?.close());

describe.each(REPORTS)("$command", ({ command, verdict, text, charts }) => {
  const name = `${command.split(" ")[0]}.html`;
  beforeAll(() => {
    shell(`bioreplay ${command} --format html -o ${name}`, folder);
  });

  test.each([
    ["light", 1100],
    ["dark", 360],
  ])("in %s, %i pixels wide", async (colorScheme, width) => {
    const page = await browser.newPage({ colorScheme, viewport: { width, height: 800 } });
    const url = pathToFileURL(path(name)).href;
    const trouble = [];
    page.on("console", (message) => trouble.push(message.text()));
    page.on("pageerror", (error) => trouble.push(error.message));
    page.on("request", (request) => request.url() === url || trouble.push(request.url()));
    await page.goto(url);

    expect(await page.locator("body > p").first().innerText()).toMatch(verdict);
    const body = await page.locator("body").innerText();
    for (const figure of text) expect(body).toContain(figure);
    for (const chart of charts) {
      const shape = page.getByRole("img", { name: chart, exact: true }).first().locator("rect, path").last();
      const box = await shape.boundingBox();
      expect(box.width * box.height, chart).toBeGreaterThan(0);
    }
    const layout = await page.evaluate(() => ({
      overflows: document.documentElement.scrollWidth > innerWidth,
      dark: Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 128,
      foreign: document.querySelectorAll("img, script").length,
    }));
    expect(layout).toEqual({ overflows: false, dark: colorScheme === "dark", foreign: 0 });
    expect(trouble).toEqual([]);
    await page.close();
  });
});
