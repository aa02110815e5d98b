// Prints the HTML of prices.js. It never closes its client, so it exits only if that opened nothing.

import { createClient } from "isokafka";
import { renderToString } from "react-dom/server";
import { prices } from "./prices.js";

const [bridge, topic] = process.argv.slice(2);
process.stdout.write(renderToString(prices(createClient({ bridge }), topic)));
