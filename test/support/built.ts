import { fileURLToPath } from 'node:url';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

/** What `import 'dreamdisk'` gives, for a script outside the project. */
export const PACKAGE_URL = new URL('../../dist/bundle/index.js', import.meta.url).href;

/** A module of the compiled package, for code that runs under plain node. `npm test` builds it first. */
export const builtUrl = (path: string) => new URL(`../../dist/${path}`, import.meta.url).href;
