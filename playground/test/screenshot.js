// Takes the picture in the README.
import { choose, launch, settled } from "./browser.js";

const site = await launch();
const page = await site.browser.newPage({ viewport: { width: 1700, height: 470 } });
await page.goto(site.address);
await settled(page);
await choose(page, "colouring");
await page.focus(".cm-content");
await page.keyboard.press("ControlOrMeta+End");
await page.keyboard.type('team["Ann"] != team["Cy"]');
await settled(page);
await page.screenshot({ path: "../docs/playground.png" });
await site.close();
