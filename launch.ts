// What the command starts from. Starting the pool takes as long as loading the command, so the two are overlapped
// where a program seems about to need it. A wrong guess costs an idle worker.
import { readFileSync, statSync } from 'node:fs';
import { ownModule, preparePool } from './threads/pool.js';

const MODULE_PATH = /^(.*\.[cm]?[jt]s)(#[\w$]+)?$/s;
/** A search has its pools in its jobs. */
const SEARCH_FLAG = /^--(explore|power-cuts)/;
const LARGEST_MODULE = 1 << 20;

function seemsToStartThreads([command, ...rest]: string[]): boolean {
  if (command !== 'run' || rest.some((word) => SEARCH_FLAG.test(word))) return false;
  const path = rest.map((word) => MODULE_PATH.exec(word)?.[1]).find(Boolean);
  const stat = path ? statSync(path) : undefined;
  const text = stat?.isFile() && stat.size <= LARGEST_MODULE ? readFileSync(path!, 'latin1') : '';
  // A worker that is started early would miss that data.
  return text.includes('thd_create') && !text.includes('setEnvironmentData');
}

export async function launch(commandLine: string[]): Promise<void> {
  try {
    if (seemsToStartThreads(commandLine)) preparePool(ownModule('./worker', import.meta.url));
  } catch {
    // The command will meet the same trouble, and explain it.
  }
  const { main } = await import('./cli/program.js');
  await main(commandLine);
}
