/** The build puts package.json's version here. */
declare const PACKAGE_VERSION: string;

export const VERSION: string = PACKAGE_VERSION;
