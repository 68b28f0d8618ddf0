import type { Device } from './address-map.js';
import type { OperandCache } from './operand-cache.js';

/** By the top byte of the address: the tags and data of both caches and both TLBs. */
const Arrays = { FIRST: 0xf0, OPERAND_TAGS: 0xf4, LAST: 0xf7 };

const isArray = (address: number): boolean => address >>> 24 >= Arrays.FIRST && address >>> 24 <= Arrays.LAST;

/** Only the operand cache's tags hold anything: the instruction cache and the TLBs are always empty. */
export function cacheArrays(cache: OperandCache): Device {
  return {
    read(address) {
      if (address >>> 24 === Arrays.OPERAND_TAGS) return cache.readAddressArray(address);
      return isArray(address) ? 0 : undefined;
    },
    write(address, _width, value) {
      if (address >>> 24 === Arrays.OPERAND_TAGS) cache.writeAddressArray(address, value);
      return isArray(address);
    },
  };
}
