import { getSystemErrorMap } from 'node:util';
import { ClosedPipe, printError } from './output.js';
import { printable } from './text.js';

export const ExitCode = { SUCCESS: 0, FAILURE: 1, USAGE: 2 } as const;

/** The command line is wrong in a way that commander cannot see. */
export class UsageError extends Error {}

/** A failure after which the remaining files are not worth trying, such as a full volume. */
export class FatalError extends Error {}

/** The volume, or a directory in it, is full. */
export class NoRoomError extends FatalError {}

/** Node words a host error as `ENOENT: no such file or directory, open 'x'`; we say `x: no such file or directory`. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { syscall, errno = 0, path, dest = path } = error as NodeJS.ErrnoException & { dest?: string };
  const reason = syscall && getSystemErrorMap().get(errno)?.[1];
  return reason ? `${dest ?? `cannot ${syscall}`}: ${reason}` : error.message;
}

export function warn(message: string): void {
  printError(`dreamdisk: ${printable(message)}\n`);
}

/** Prints one line, never a stack, and sets the exit status. */
export function reportFailure(error: unknown): void {
  if (error instanceof ClosedPipe) return;
  warn(describeError(error));
  process.exitCode = error instanceof UsageError ? ExitCode.USAGE : ExitCode.FAILURE;
}

/** Runs `step` on each item, reporting failures and carrying on. True if all went well. */
export async function tryEach<Item>(items: Item[], step: (item: Item) => unknown): Promise<boolean> {
  let succeeded = true;
  for (const item of items) {
    try {
      if ((await step(item)) === false) succeeded = false;
    } catch (error) {
      if (error instanceof FatalError || error instanceof ClosedPipe) throw error;
      reportFailure(error);
      succeeded = false;
    }
  }
  return succeeded;
}

/** As commander leaves `-T`: false if the last argument is the new name, whatever is there. */
export interface TargetOptions {
  targetDirectory: boolean;
}

/** Splits `SOURCE... TARGET`, which commander cannot declare. */
export function splitTarget(
  operands: string[],
  targetName: string,
  { targetDirectory }: TargetOptions,
): [sources: string[], target: string] {
  if (operands.length < 2) throw new UsageError(`missing the last argument, ${targetName}`);
  if (!targetDirectory && operands.length > 2) throw new UsageError('-T takes one source and its new name');
  return [operands.slice(0, -1), operands.at(-1)!];
}
