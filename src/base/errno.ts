/** Negative, as the kernel returns them. */
export const EIO = -5;
export const EAGAIN = -11;
export const ENOMEM = -12;
export const EFAULT = -14;
export const EINVAL = -22;
export const ENOSPC = -28;
export const EOPNOTSUPP = -95;

export const ERRNO = { EIO, EAGAIN, ENOMEM, EFAULT, EINVAL, ENOSPC, EOPNOTSUPP } as const;

/** Only a real kernel's drivers tell these kinds of device error from EIO. */
export const DRIVER_ERRNO = { ENODATA: -61, EILSEQ: -84, EREMOTEIO: -121 };

const NAMES = new Map<number, string>(
  Object.entries({ ...ERRNO, ...DRIVER_ERRNO }).map(([name, code]) => [code, name]),
);

export function errnoName(code: number): string {
  return NAMES.get(code) ?? `E${-code}`;
}
