import type { Clock } from "../base/clock.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { libraryVersion } from "../base/version.ts";
import { presign } from "./aws-signature.ts";
import { authenticationFailed, provide, type Provided, type SaslMechanism } from "./mechanism.ts";
import { anAwsKey, type AwsCredentials } from "./sasl-options.ts";

/** Amazon MSK's IAM mechanism: a presigned "connect" request for the broker's host, sent as JSON. */
export function awsMskIam(
  region: string,
  source: Provided<AwsCredentials>,
  clock: Clock,
): SaslMechanism {
  return {
    name: "AWS_MSK_IAM",
    async authenticate(context) {
      const { host } = context;
      if (host === "") {
        throw authenticationFailed(
          "AWS_MSK_IAM signs the broker's host name, so give `brokers` as well as `bridge`.",
        );
      }
      const credentials = await provide(source, context, anAwsKey);
      const query = presign({
        host,
        region,
        service: "kafka-cluster",
        query: { Action: "kafka-cluster:Connect" },
        time: clock.wallTime(),
        expiresSeconds: 900,
        credentials,
      });
      const payload = {
        version: "2020_10_22",
        host,
        "user-agent": `isokafka/${libraryVersion}`,
        ...Object.fromEntries(
          Object.entries(query).map(([name, value]) => [name.toLowerCase(), value]),
        ),
      };
      await context.exchange(encodeUtf8(JSON.stringify(payload)));
    },
  };
}
