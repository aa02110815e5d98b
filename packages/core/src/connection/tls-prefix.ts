/** Whether an address is written as a listener with TLS is, such as `SASL_SSL://host:9093`. */
export const hasTlsPrefix = (brokers: string | readonly string[]): boolean =>
  /(^|[\s,_])SSL:\/\//i.test([brokers].flat().join());
