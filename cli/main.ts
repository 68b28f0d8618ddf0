// The command as ES modules, for programs that are modules themselves.
import { main } from './program.js';

await main(process.argv.slice(2));
