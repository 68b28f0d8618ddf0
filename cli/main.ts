// The command as ES modules, for the subcommands that run programs.
import { main } from './program.js';

await main(process.argv.slice(2));
