/** `npm run test:full` sets this, to run in full the sweeps that `npm test` and `npm run test:system` narrow. */
export const IS_FULL_MATRIX = process.env.FULL_MATRIX === "1";
