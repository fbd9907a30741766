const { locales: wanted } = require('../settings.json');

const listedLocales = (strapi) => strapi.plugin('i18n').service('iso-locales').getIsoLocales();

async function configure(strapi) {
  const service = strapi.plugin('i18n').service('locales');
  for (const code of wanted) {
    const name = listedLocales(strapi).find((locale) => locale.code === code)?.name ?? code;
    if (!(await service.findByCode(code))) await service.create({ code, name });
  }
  await service.setDefaultLocale({ code: wanted[0] });
  // The service would delete a locale's content too. This way it is back when the locale is named again.
  await strapi.db.query('plugin::i18n.locale').deleteMany({ where: { code: { $notIn: wanted } } });
}

function notes(strapi) {
  return wanted
    .filter((code) => !listedLocales(strapi).some((locale) => locale.code === code))
    .map((code) => `The sandbox has the locale ${code}, but Strapi's admin panel does not offer that code.`);
}

module.exports = { configure, notes };
