import { nobleVerifier, type SignatureVerifier } from '@coinparts/btc-script';

/** Every signature back end, by name. One that cannot be loaded throws, and so fails its suites. */
export const backEnds: Record<string, () => SignatureVerifier | Promise<SignatureVerifier>> = {
  noble: () => nobleVerifier,
};
