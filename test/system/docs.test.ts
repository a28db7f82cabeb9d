import { testExamples } from "../support/docs.js";

testExamples("system");
