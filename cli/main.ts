// The command without the bundle, which also runs from source: `tsx cli/main.ts`.
import { main } from './program.js';

await main(process.argv.slice(2));
