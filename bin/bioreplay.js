#!/usr/bin/env node
import { createRequire } from "node:module";

// A require loads sooner than an import.
const { main } = createRequire(import.meta.url)("../dist/launch.cjs");

process.exitCode = await main(process.argv.slice(2));
