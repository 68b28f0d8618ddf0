import { SECTOR_SIZE } from '../protocol/registers.js';
import { readOnlyMedia } from './async.js';
import type { AsyncMedia } from './media.js';

/** A filesystem reads many single sectors that lie close together, and each request costs a round trip. */
const BLOCK_BYTES = 0x10000;
const KEPT_BLOCKS = 256;
const PARTIAL_CONTENT = 206;
const RANGE_NOT_SATISFIABLE = 416;

/** A file on a web server. A page sees only those headers that another origin exposes, so each may be missing. */
class RemoteFile {
  size: number | undefined;
  private version: string | undefined;

  constructor(
    private readonly url: string | URL,
    private readonly init: RequestInit,
  ) {}

  async measure(): Promise<number> {
    await this.range(0, 1);
    if (this.size !== undefined) return this.size;
    const response = await this.request({ method: 'HEAD' });
    const length = response.ok && response.headers.get('content-length');
    if (!length) throw this.failure('its server does not tell its size');
    return (this.size = Number(length));
  }

  async range(start: number, end: number): Promise<Uint8Array> {
    const headers = new Headers(this.init.headers);
    headers.set('range', `bytes=${start}-${end - 1}`);
    const response = await this.request({ method: 'GET', headers });
    const problem = this.problemWith(response, start);
    if (problem) {
      await response.body?.cancel();
      throw this.failure(problem);
    }
    const bytes = new Uint8Array(await response.arrayBuffer());
    if (bytes.length !== end - start) throw this.failure(`its server sent ${bytes.length} bytes for ${end - start}`);
    return bytes;
  }

  private problemWith({ status, headers }: Response, start: number): string | undefined {
    if (status === RANGE_NOT_SATISFIABLE) return this.size === undefined ? 'it is empty' : 'it has changed';
    if (status === 200) return 'its server does not serve ranges';
    if (status !== PARTIAL_CONTENT) return `its server answered ${status}`;
    const [, first, total] = /^bytes (\d+)-\d+\/(\d+)?/.exec(headers.get('content-range') ?? '') ?? [];
    if (first && Number(first) !== start) return 'its server sent another range';
    const version = `${total} ${headers.get('etag') ?? headers.get('last-modified')}`;
    if (total) this.size ??= Number(total);
    return version === (this.version ??= version) ? undefined : 'it has changed';
  }

  private async request(fields: RequestInit): Promise<Response> {
    try {
      return await fetch(this.url, { ...this.init, ...fields });
    } catch (cause) {
      throw this.failure(`the request failed (${String(cause)})`, { cause });
    }
  }

  private failure(reason: string, options?: ErrorOptions): Error {
    return new Error(`cannot read ${String(this.url)}: ${reason}`, options);
  }
}

/** A read-only medium on a file that a web server serves in ranges. `init` goes to each `fetch`. */
export async function httpMedia(url: string | URL, init: RequestInit = {}): Promise<AsyncMedia> {
  const file = new RemoteFile(url, init);
  const size = await file.measure();
  /** The most recently used comes last. */
  const kept = new Map<number, Uint8Array>();

  return readOnlyMedia(String(url), size, async (lba, count) => {
    const first = Math.floor((lba * SECTOR_SIZE) / BLOCK_BYTES);
    const end = Math.ceil(((lba + count) * SECTOR_SIZE) / BLOCK_BYTES);
    const blocks = Array.from({ length: end - first }, (_, index) => kept.get(first + index));
    const bytes = new Uint8Array(blocks.length * BLOCK_BYTES);
    blocks.forEach((block, index) => block && bytes.set(block, index * BLOCK_BYTES));
    const [from, to] = [blocks.indexOf(undefined), blocks.lastIndexOf(undefined) + 1];
    if (to > 0) {
      const fetched = await file.range((first + from) * BLOCK_BYTES, Math.min(size, (first + to) * BLOCK_BYTES));
      bytes.set(fetched, from * BLOCK_BYTES);
    }
    blocks.forEach((block, index) => {
      kept.delete(first + index);
      kept.set(first + index, block ?? bytes.slice(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES));
      if (kept.size > KEPT_BLOCKS) kept.delete(kept.keys().next().value!);
    });
    const start = lba * SECTOR_SIZE - first * BLOCK_BYTES;
    return bytes.subarray(start, start + count * SECTOR_SIZE);
  });
}
