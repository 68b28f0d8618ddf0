// What a command declares. Definitions load at every start, so they import none of the code that does the work.
import { createRequire } from 'node:module';
import type * as Commander from 'commander';

const require = createRequire(import.meta.url);
// Commander is CommonJS, which loads faster this way than through `import`.
export const commander = require('commander') as typeof Commander;

export interface CommandDefinition {
  /** The name and the arguments, in commander's notation. */
  usage: string;
  summary: string;
  options?: [flags: string, description: string, parse?: (value: string, previous: never) => unknown][];
  /** Flags that people type from habit, and that ask for what the command does anyway. */
  habits?: string[];
  /** It takes `--code-page`, as it deals in FAT's names. */
  readsNames?: boolean;
  notes?: string;
  examples: string[];
}

export const collect = (value: string, previous: string[] = []): string[] => [...previous, value];

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new commander.InvalidArgumentError('It must be a whole number.');
  return Number(text);
}
