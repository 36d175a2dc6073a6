import { MemorySource } from '@coinparts/btc-blockchain';
import { type ReadCoinsOptions, readCoins } from '@coinparts/btc-transaction';
import { DecodeError } from '@coinparts/crypto-binary';
import { messageOf, UsageError } from '../errors.ts';
import { nameOf, readFile } from './input.ts';

export async function readCoinsFile(path: string, options: ReadCoinsOptions): Promise<MemorySource> {
  const data = await readFile(path);
  try {
    return new MemorySource(readCoins(data, options));
  } catch (cause) {
    const lacksScript = options.spender && DecodeError.is(cause) && cause.field.endsWith('.scriptPubKey');
    const advice = lacksScript ? ', or in place of the file give --coin ADDRESS:SATS for each input' : '';
    throw new UsageError(`${nameOf(path)}: ${messageOf(cause)}${advice}`, { cause });
  }
}
