import { threadId } from 'node:worker_threads';
import type { Kernel } from 'dreamdisk';

const explode = () => {
  throw new Error('left behind');
};
export const LEFTOVERS = {
  nothing: () => {},
  'a timer that has fired': () => new Promise((resolve) => setTimeout(resolve, 1)),
  'a timer': () => void setTimeout(explode, 40),
  'an unreferenced timer': () => void setTimeout(explode, 40).unref(),
  'an interval': () => void setInterval(explode, 40),
  'an unhandled rejection': () => void Promise.reject(new Error('left behind')),
};

export async function leave(_kos: Kernel, what: keyof typeof LEFTOVERS) {
  const waiting = LEFTOVERS[what]();
  if (waiting) await waiting;
  return threadId;
}

export async function linger() {
  await new Promise((resolve) => setTimeout(resolve, 80));
  return threadId;
}
