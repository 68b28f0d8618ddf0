/* global self, Worker */
// Runs in Chromium, first in a page and then in a worker, where the browser has another way to reach a file.
const PATH = 'saves/hdd.img';
const hardware = import('../../../dist/hw/index.js');
const refusal = (promise) => promise.catch((error) => error.message);
const firstBytes = async (file, count) => [...(await file.async.read(4, count))].filter((_, at) => at % 512 === 0);

async function inWorker() {
  const file = await (await hardware).opfsMedia(PATH);
  await file.async.write(6, new Uint8Array(512).fill(9));
  const seen = await firstBytes(file, 3);
  await file.close();
  return seen;
}

export async function tour() {
  const { opfsMedia } = await hardware;
  const seen = { missing: await refusal(opfsMedia(PATH)) };
  const file = await opfsMedia(PATH, 1 << 20);
  seen.twice = await refusal(opfsMedia(`/${PATH}`));
  await file.async.write(5, new Uint8Array(512).fill(7));
  seen.unflushed = await firstBytes(file, 2);
  await file.close();
  seen.closed = await refusal(file.async.read(0, 1));
  const worker = new Worker(import.meta.url, { type: 'module' });
  seen.inWorker = await new Promise((resolve) => (worker.onmessage = ({ data }) => resolve(data)));
  const again = await opfsMedia(PATH, 512);
  return { ...seen, reopened: [again.sectors, ...(await firstBytes(again, 3))] };
}

if (!self.document) self.postMessage(await refusal(inWorker()));
