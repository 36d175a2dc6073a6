import {
  type Codec,
  defineCodec,
  fixedBytes,
  fromHex,
  struct,
  toHex,
  transform,
  uint16BE,
  uint32LE,
  uint64LE,
} from '@coinparts/crypto-binary';
import { type Endpoint, ipToBytes, ipToText, ipToWideBytes } from './endpoint.ts';

export interface ServiceAddress extends Endpoint {
  readonly services: bigint;
}

/** A node, as others pass it on. */
export interface NodeAddress extends ServiceAddress {
  /** When it was last seen, in seconds. */
  readonly time: number;
  /** The BIP155 id of a network other than IPv4 and IPv6. `host` is then the address as hex. */
  readonly networkId?: number;
}

const IPV4 = 1;
const IPV6 = 2;
const MAX_ADDRESS_SIZE = 512;
const SIZE_BY_NETWORK: Readonly<Record<number, number>> = { 1: 4, 2: 16, 3: 10, 4: 32, 5: 32, 6: 16 };

const host = /* @__PURE__ */ transform(/* @__PURE__ */ fixedBytes(16), {
  decode: ipToText,
  encode: ipToWideBytes,
});

export const serviceAddress: Codec<ServiceAddress> = /* @__PURE__ */ struct({
  services: uint64LE,
  host,
  port: uint16BE,
});

export const addressV1: Codec<NodeAddress> = /* @__PURE__ */ struct({
  time: uint32LE,
  services: uint64LE,
  host,
  port: uint16BE,
});

/** BIP155. */
export const addressV2: Codec<NodeAddress> = /* @__PURE__ */ defineCodec<NodeAddress>({
  minSize: 9,
  read(parser) {
    const time = parser.readUInt32LE();
    const services = parser.readBigCompactSize();
    const networkId = parser.readUInt8();
    const bytes = parser.readVarBytes(MAX_ADDRESS_SIZE);
    if (bytes.length !== (SIZE_BY_NETWORK[networkId] ?? bytes.length))
      parser.fail('invalid-value', `an address of network ${networkId} cannot have ${bytes.length} bytes`);
    const rest = { time, services, port: parser.readUInt16BE() };
    return networkId === IPV4 || networkId === IPV6
      ? { ...rest, host: ipToText(bytes) }
      : { ...rest, host: toHex(bytes), networkId };
  },
  write(builder, { time, services, networkId, host, port }) {
    const bytes = networkId === undefined ? ipToBytes(host) : fromHex(host);
    if (!bytes) throw new RangeError(`${JSON.stringify(host)} is not an IP address`);
    builder.putUInt32LE(time).putCompactSize(services);
    builder.putUInt8(networkId ?? (bytes.length === 4 ? IPV4 : IPV6));
    builder.putVarBytes(bytes).putUInt16BE(port);
  },
});
