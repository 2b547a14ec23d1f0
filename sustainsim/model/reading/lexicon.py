"""The words that headers are made of, each brought to one English form.

Spellings are in lower case, without accents. A word that is not here stands for itself.
"""

_SAME_AS = {
    "quantity": "qty qnty qte qt quan quant qtys quantities count cnt menge anzahl anz stuckzahl stueckzahl stk stck"
    " stuck quantite nb nbre cantidad cant quantita qta quantidade qtd aantal antal ilosc pocet 数量 个数 數量 员数"
    " 員数 수량 количество колво кол menge mnglg",
    "quantity assembly": "qpa qpu qpb upa qpei qpnha 用量 单位用量 单机用量",
    "number": "no nr num nbr nummer numero nro code codigo codice id ident identifier 编号 编码 代码 号 番号 номер код",
    "part": "parts teil teile bauteil piece pieces pieza parte 零件 部件 部品",
    "part number": "pn prtno sachnummer teilenummer sku 料号 料號 品号 品番 件号 артикул",
    "item": "items artikel article articulo articolo",
    "material": "materials matl matnr materiel materiau 物料 材料",
    "component": "components comp cmp komponente composant componente idnrk 元件 器件 元器件 组件 子件",
    "manufacturer": "manufacturers manufacture manuf manufact manu manf mfr mfrs mfg mfgr mf mnf mfn mfc maker oem"
    " hersteller fabricant fabricante fabriquant produttore 制造商 厂商 厂家 原厂 品牌 производитель",
    "manufacturer part number": "mpn mpns mfpn mfgpn mfrpn mfrn 型号 型號 型番",
    "supplier": "suppliers supp suppl vendor vendors distributor distrib dist seller lieferant fournisseur proveedor"
    " distribuidor 供应商",
    "distributor_name": "digikey dk mouser farnell newark lcsc jlc jlcpcb rs arrow avnet tme reichelt conrad"
    " mcmaster distrelec 立创",
    "supplier part number": "spn dpn vpn bestellnummer bestellnr ordercode",
    "distributor_name part number": "dkpn",
    "internal part number": "ipn",
    "nsn": "niin nationalstocknumber natostocknumber versorgungsnummer nno",
    "name": "names benennung nom 名称 品名 名稱 наименование",
    "description": "desc descr descriptions beschreibung bezeichnung kurztext maktx designation libelle descripcion"
    " denominacion descrizione 描述 说明 описание",
    "value": "val values wert valeur valor valore 值 参数 规格 номинал",
    "comment": "comments note notes remark remarks bemerkung kommentar commentaire remarque comentario notas 备注 注释",
    "footprint": "footprints package pattern case decal gehause bauform boitier empreinte huella encapsulado 封装",
    "designator": "designators refdes refdeses repere reperes designador 位号 位號 标号 обозначение",
    "reference": "references ref refs referenz referenzen referencia referencias",
    "position": "pos posn positions posicion posnr 序号 位置",
    "level": "lvl lev indenture indent depth stufe ebene niveau nivel livello 层级 层次 级别 阶层",
    "parent": "father nha nexthigherassembly ubergeordnet padre 父项 父件 母件 上级",
    "assembly": "assemblies assy asm baugruppe ensemble assemblage conjunto ensamble 装配",
    "board": "boards pcb pcba platine leiterplatte placa 单板",
    "card": "cards karte carte tarjeta",
    "unit": "units einheit unite unidad 单位",
    "uom": "um uofm unitofmeasure bun meins mengeneinheit basismengeneinheit bme",
    "site": "sites standort ort sitio lieu 站点 地点",
    "location": "locations loc place lagerort emplacement ubicacion 库位 存储位置",
    "storage location": "sloc lgort",
    "warehouse": "whs whse lager magasin entrepot almacen bodega 仓库",
    "plant": "plnt werk werks division centro 工厂",
    "stock": "stocks instock inventory bestand lagerbestand existencias existencia inventario 库存 庫存",
    "onhand": "oh soh qoh 现存量 现有",
    "unrestricted": "labst freiverwendbar utilisationlibre libreutilisation libreutilizacion 非限制使用 非限制",
    "available": "avail verfugbar disponible 可用",
    "blocked": "gesperrt bloque bloqueado 冻结",
    "price": "prices preis prix precio prezzo 价格 цена",
    "unit price": "einzelpreis stuckpreis pu 单价",
    "cost": "costs kosten cout coste costo 成本",
    "total": "totals tot ext extended sum subtotal gesamt summe 总 合计",
    "status": "state statut etat estado zustand stato 状态",
    "lifecycle": "lebenszyklus cycledevie ciclodevida 生命周期",
    "eol": "endoflife findevie findevida abkundigung 停产",
    "obsolete": "obsolescence obsoleto discontinued discontinuation abgekundigt",
    "date": "dates datum fecha 日期",
    "time": "times zeit temps tiempo duration dauer duree duracion 时间",
    "lead time": "lt lieferzeit wiederbeschaffungszeit delai plazo 交期 交货期 提前期",
    "delivery": "livraison entrega deliv",
    "life": "lifetime lifetimes lifespan lebensdauer dureedevie vidautil vida 寿命",
    "age": "ages alter edad",
    "operating": "operation operational op run running betrieb betriebs lauf fonctionnement funcionamiento 运行 工作",
    "failure": "failures fail fails ausfall ausfalle panne pannes defaillance defaillances fallo fallos falla fallas"
    " 故障 失效",
    "failed": "ausgefallen defaillant fallado",
    "censored": "zensiert censure censurado 删失 截尾",
    "suspension": "suspensions suspended susp",
    "survivor": "survivors survived surviving unfailed",
    "event": "events ereignis evenement evento 事件",
    "rate": "taux tasa 率",
    "mtbf": "mttf meantimebetweenfailures meantimebetweenfailure meantimetofailure 平均故障间隔时间 平均无故障时间",
    "installed": "install installation einbau instalacion fitted commissioned commissioning 安装",
    "removed": "removal ausbau depose retiro 拆除",
    "usage": "dutycycle utilisation utilization nutzung auslastung uso utilizacion 使用率",
    "repair": "repairs reparatur reparation reparacion 维修",
    "minimum": "min mindest minimo 最小",
    "maximum": "max 最大",
    "alternate": "alt alternative alternates alternatives substitute equivalent second 替代",
    "serial": "sn serien serie seriennummer 序列号",
    "frequency": "freq haufigkeit frequence frecuencia 频数",
    "required": "req reqd",
    "action": "aktion accion",
}
# Known only so that a header written as one word, such as "supplierpartnumber", can be taken apart.
_PLAIN = (
    "order line find child lead first last start end stop entry exit upper lower left right high low build total"
    " storage holding product spare each per hand internal company stock base"
)
WORDS: dict[str, tuple[str, ...]] = {word: (word,) for word in (*" ".join(_SAME_AS).split(), *_PLAIN.split())} | {
    spelling: tuple(meaning.split()) for meaning, spellings in _SAME_AS.items() for spelling in spellings.split()
}

FILLERS = frozenset("of the per in a an de du des d del la le l el en pro je par por der im is 的".split())

_HOURS_IN = {
    1 / 3600: "seconds secs sec sekunden secondes segundos 秒",
    1 / 60: "minutes minute mins minuten minutos 分钟",
    1.0: "h hr hrs hour hours fh std stunden stunde heure heures hora horas 小时",
    24.0: "d day days tag tage tagen jour jours dia dias 天",
    168.0: "w wk wks week weeks woche wochen semaine semaines semana semanas 周",
    730.0: "mo mos mth mths month months monthly monat monate monaten mois mes meses 月 个月",
    1000.0: "kh khr khrs khours kilohours",
    8760.0: "y yr yrs year years annual annually yearly annum jahr jahre jahren ans annee annees ano anos 年",
}
HOURS_IN = {word: hours for hours, words in _HOURS_IN.items() for word in words.split()}

_WEAR_UNITS = {
    "cycles": "cycles cycle cyc zyklen lastwechsel ciclos 循环 循环次数",
    "kilocycles": "kilocycles kcycles",
    "megacycles": "megacycles",
    "km": "km kms kilometers kilometres kilometer kilometre kilometrage kilometraje 公里",
    "miles": "miles mile mi mileage",
    "landings": "landings",
    "revolutions": "revolutions revs",
    "rounds": "rounds shots",
    "operations": "operations actuations",
    "starts": "starts",
    "distance": "distance odometer laufleistung 里程",
}
WEAR_UNITS = {word: unit for unit, words in _WEAR_UNITS.items() for word in words.split()}

PERCENT = frozenset("percent percentage pct prozent pourcentage porcentaje".split())
MULTIPLES = {
    word: multiple
    for multiple, words in {1e3: "thousand thousands tausend", 1e6: "million millions mio", 1e9: "billion"}.items()
    for word in words.split()
}
