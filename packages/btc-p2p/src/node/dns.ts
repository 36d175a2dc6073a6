import { lookup, reverse } from 'node:dns/promises';

/** The addresses behind a DNS seed. */
export async function resolveSeed(seed: string): Promise<string[]> {
  return (await lookup(seed, { all: true })).map(({ address }) => address);
}

/** The names of an IP address. */
export function reverseLookup(address: string): Promise<string[]> {
  return reverse(address);
}
