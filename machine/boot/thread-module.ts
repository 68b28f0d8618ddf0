import { fileOf, importFunction, type UserFunction } from '../../threads/user-module.js';

let loading: URL | undefined;

/** Imports the function that a new thread runs. */
export async function importThreadFunction(url: URL): Promise<UserFunction> {
  loading = url;
  try {
    return await importFunction(url);
  } finally {
    loading = undefined;
  }
}

/** A script that boots and names itself as a thread would otherwise run again in each worker, without end. */
export function refuseBootWhileImporting(): void {
  if (!loading) return;
  throw new Error(
    `a new thread imported ${fileOf(loading)}, whose top level calls boot() again. ` +
      'Move the thread\'s function to a module of its own, or boot only if (isMainThread), from "node:worker_threads".',
  );
}
