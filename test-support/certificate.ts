import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

function der(tag: number, ...parts: (Uint8Array | string)[]): Buffer {
  const body = Buffer.concat(
    parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)),
  );
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

/** A new self-signed certificate (X.509 version 1) and its key, as PEM. */
export function selfSigned(commonName: string): { key: string; cert: string; fingerprint: string } {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = der(0x30, der(6, '2a8648ce3d040302'));
  const name = der(0x30, der(0x31, der(0x30, der(6, '550403'), der(12, Buffer.from(commonName)))));
  const validity = der(
    0x30,
    der(0x17, Buffer.from('200101000000Z')),
    der(0x18, Buffer.from('21200101000000Z')),
  );
  const spki = publicKey.export({ type: 'spki', format: 'der' });
  const signed = der(0x30, der(2, '01'), ecdsaWithSha256, name, validity, name, spki);
  const certificate = new X509Certificate(
    der(0x30, signed, ecdsaWithSha256, der(3, '00', sign('sha256', signed, privateKey))),
  );
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: certificate.toString(),
    fingerprint: certificate.fingerprint256,
  };
}
