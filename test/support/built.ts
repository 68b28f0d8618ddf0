import { fileURLToPath } from 'node:url';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

/** A module of the compiled package, for code that runs under plain node. `npm test` builds it first. */
export const builtUrl = (path: string) => new URL(`../../dist/${path}`, import.meta.url).href;
