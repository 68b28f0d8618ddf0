import type { RequestListener } from 'node:http';
import { describe, expect, test } from 'vitest';
import { blobMedia, httpMedia, opfsMedia } from '../../../hw/index.js';
import { same, stamped, STAMPED_DISK } from '../rig.js';
import { sendRange, serve } from './server.js';

const IMAGE = STAMPED_DISK.subarray(0, 1000 * 512 + 77);

test('a blob gives its whole sectors, and takes no writes', async () => {
  const media = blobMedia(new File([IMAGE], 'hdd.img'));
  expect([media.sectors, await media.async.read(999, 1)]).toEqual([1000, stamped(999, 1)]);
  await expect(media.async.read(1000, 1)).rejects.toThrow('do not lie within');
  await expect(media.async.write(0, stamped(0, 1))).rejects.toThrow('hdd.img is read-only');
  expect(() => blobMedia(new File(['x'], 'tiny.img'))).toThrow('tiny.img is smaller than one sector');
  expect(() => blobMedia('hdd.img' as never)).toThrow('must be a File or a Blob');
});

test('the private file system says what it needs where there is none', async () => {
  await expect(opfsMedia('hdd.img', 512)).rejects.toThrow('it needs a browser');
});

describe('HTTP', () => {
  test('ranges are fetched in blocks, once, with the headers that were given', async () => {
    const asked: unknown[] = [];
    const url = await serve((request, response) => {
      asked.push(`${request.headers['x-disk']} ${request.headers.range}`);
      sendRange(request, response, IMAGE);
    });
    const media = await httpMedia(url, { headers: { 'x-disk': 'a' } });
    for (const [lba, count] of [
      [130, 1],
      [131, 2],
      [100, 200],
      [999, 1],
      [0, 384],
    ]) {
      expect(same(await media.async.read(lba, count), stamped(lba, count))).toBe(true);
    }
    expect(asked).toEqual(['0-0', '65536-131071', '0-196607', '458752-512076'].map((range) => `a bytes=${range}`));
  });

  test('the size comes from HEAD if Content-Range is hidden', async () => {
    const url = await serve(({ method }, response) => {
      if (method === 'HEAD') response.writeHead(200, { 'content-length': 4096 }).end();
      else response.writeHead(206).end('x');
    });
    expect((await httpMedia(url)).sectors).toBe(8);
  });

  const FAULTS: [string, RequestListener][] = [
    ['does not serve ranges', (_, response) => response.end(IMAGE)],
    ['answered 404', (_, response) => response.writeHead(404).end()],
    ['the request failed', (request) => request.socket.destroy()],
    ['sent another range', (_, response) => response.writeHead(206, { 'content-range': 'bytes 7-7/9999' }).end('x')],
    ['it has changed', (request, response) => sendRange(request, response.setHeader('etag', '"new"'), IMAGE)],
    ['it has changed', (request, response) => sendRange(request, response, STAMPED_DISK)],
    [
      'sent 3 bytes',
      (_, response) => response.writeHead(206, { 'content-range': `bytes 0-2/${IMAGE.length}` }).end('abc'),
    ],
  ];

  test.each(FAULTS)('a read fails with "%s", and the next is tried afresh (%#)', async (message, misbehave) => {
    let isBroken = false;
    const url = await serve((request, response) =>
      isBroken ? misbehave(request, response) : sendRange(request, response, IMAGE),
    );
    const media = await httpMedia(url);
    isBroken = true;
    await expect(media.async.read(5, 1)).rejects.toThrow(message);
    isBroken = false;
    expect(await media.async.read(5, 1)).toEqual(stamped(5, 1));
  });
});
