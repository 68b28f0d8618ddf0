// What a command declares. Definitions load at every start, so they import none of the code that does the work.
import { InvalidArgumentError } from 'commander';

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

const CODE_PAGES = '437 720 737 775 850 852 855 857 858 860 861 862 863 864 865 866 869 874 932 936 949 950';

export const collect = (value: string, previous: string[] = []): string[] => [...previous, value];

export function codePage(text: string): number {
  if (CODE_PAGES.split(' ').includes(text)) return Number(text);
  throw new InvalidArgumentError(`It must be one of ${CODE_PAGES}.`);
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}
