# ruff: noqa: RUF001
"""The words that head the columns of feeder tables, in the languages that we read."""

from feederplan.formats.cells.words import Lexicon

_THINGS = {
    "bus": "bus buses busbar busbars node nodes nd noeud noeuds nud knoten sammelschiene barra barras barre nodo nodos "
    "nudo nudos nodi knoop* wezel wezl* dugum bara nut узел узл* шин* вуз* 节点 節點 母线 母線 ノード 모선",
    "line": "line lines ln branch branches br section sections segment segments edge edges link ligne lignes troncon* "
    "branche leitung* zweig* linea lineas linee rama ramas ramo ramos tramo* trecho* linha linhas linia hat saluran "
    "ветв* лини* участ* 支路 线路 線路",
    "from": "from fr frm fb fbus send sending sender sn se start begin origin origine origem origen upstream parent "
    "head ni de depart "
    "amont von anfang* desde inicio inicial envio emisor salida da partenza van od poczat* dari "
    "baslangic inbus начал* от из 首端 首 起始 起点 始端 起 从",
    "to": "to tb tbus receiving receive receiver recieving recv rec rc re rn dest destination destino target "
    "downstream child tail nf nj para vers arrivee aval nach bis ende hasta hacia fin final fim recibo "
    "receptor llegada arrivo "
    "naar do koniec konc* ke bitis outbus конец конц* конеч* до "
    "末端 末 终止 终点 终端 尾 到",
    "end": "end ends extremite",
    "id": "id no nr num number numero nummer index idx sl sr serial номер 编号 序号 号 番号",
    "name": "name names nom nome nombre label bezeichnung naam nazwa имя назван* наимен* 名称",
    "resistance": "resist* res widerstand* wirkwiderstand* weerstand "
    "rezyst* direnc rij сопротивлен* 电阻 電阻 抵抗 저항",
    "reactance": "reactan* reactantie reaktan* reatan* reattan* blindwiderstand* xij xl 电抗 電抗 リアクタンス",
    "susceptance": "suscept* suszept* suscet* charging bsh bc bij 电纳",
    "capacitance": "capacitance capacitancia kapazitat 电容",
    "length": "length len lengths dist distance longueur lange laenge leitungslange longitud distancia "
    "comprimento lunghezza lengte "
    "dlugosc uzunluk panjang длин* 长度 長さ",
    "rating": "rating ratings rate ratea ampacity imax inom smax limit thermal capacity capacidad capacidade current "
    "courant strom corriente corrente intensite ток 载流量 电流 容量",
    "status": "status stat state etat statut zustand schaltzustand estado stato stan durum состоян* статус 状态",
    "switch": "switch switches sw schalter interrupteur interruptor chave 开关",
    "open": "open opened tie ties nop ouvert ouverte offen geoffnet abierto abierta aberto aberta aperto aperta "
    "outofservice disabled disconnected inactive offline deenergized deenergised decommissioned retired "
    "разомк* отключ* 断开 联络",
    "closed": "closed close service inservice enabled connected energized energised ferme fermee geschlossen betrieb "
    "online cerrado cerrada fechado fechada chiuso chiusa servicio servizio bedrijf dicht gesloten "
    "замкн* включ* 闭合",
    "conductor": "conductor conductors cable cables code linecode config conducteur kabel leiter condutor cabo wire "
    "провод* марка 型号",
    "type": "type types typ tipo kind тип 类型",
    "parallel": "parallel circuits",
    "tap": "tap taps ratio",
    "active": "active real actif aktiv* activa ativa attiva wirk wirkleistung* wirklast czynna aktif активн* 有功 有効",
    "reactive": "reactive reactif reaktiv* reactiva reativa reattiva blind blindleistung* blindlast bierna reaktif "
    "реактивн* 无功 無功 無効",
    "apparent": "apparent apparente aparente scheinleistung полн* 视在",
    "load": "load loads demand demands consumption charge charges last lasten verbrauch* carga cargas demanda carico "
    "carichi belasting obciaz* yuk beban нагруз* 负荷 負荷 负载 부하",
    "power": "power puissance leistung potencia potenza vermogen moc guc daya мощност* 功率 電力",
    "pload": "pd pl pc",
    "qload": "qd ql",
    "factor": "factor facteur faktor fator fattore коэф* 因数",
    "pf": "pf fp cosphi leistungsfaktor 力率",
    "generator": "gen gens generation generator generators generated sgen dg der pv solar wind erzeug* einspeis* "
    "generacion geracao production генер* 发电",
    "pgen": "pg",
    "qgen": "qg",
    "capacitor": "capacitor capacitors cap caps qc qcap qbc qsh bs shunt shunts condensat* kondensator* compensation "
    "injected конденс* 电容器 补偿",
    "voltage": "voltage volt tension tensao tensione spannung nennspannung spanning napiecie gerilim tegangan vn un "
    "vnom unom vm vb ub vll напряжен* uном 电压 電壓 電圧",
    "base": "base basis nominal nominale rated номинальн* базис* 基准 额定",
    "source": "source sources slack swing ref reference root quelle fuente fonte источник* 电源 平衡",
    "substation": "substation substations subestacion subestacao grid supply infeed umspannwerk подстанц* 变电站",
    "transformer": "transformer transformers trafo trafos transformateur* transformador* xfmr трансформ* 变压器",
    "coordinate": "coord coords coordinate coordinates pos position",
    "east": "lon lng longitude easting",
    "north": "lat latitude northing",
    "profile": "profile profil perfil shape loadshape",
    "unit": "unit units einheit unite unidad unidade",
    "phase": "phase ph fase",
    "most": "max maximum maximal peak",
    "other": "loss losses perte* verlust* perdida* perda* потер* 损耗 "
    "flow flows flux fluss flujo fluxo min vmin umin minimum angle "
    "ang va deg cost price energy kwh mwh zero homopolaire neutral drop loading fault failure repair customers count "
    "temp temperature year date time result results",
    "filler": "and in of the at per par pro je en du des la le del an value data total series positive seq "
    "sequence ll ac normally is initial",
}
_UNITS = {
    "ohm": "ohm ohms ohmios om ом 欧姆 欧",
    "milliohm": "milliohm milliohms мом",
    "pu": "pu 标幺值 标幺",
    "percent": "percent pct",
    "km": "km kms kilometer* kilometre* км 千米 公里",
    "m": "m meter meters metre metres metros м 米",
    "ft": "ft feet foot",
    "kft": "kft",
    "mile": "mi mile miles",
    "W": "w watt watts var vars вт вар",
    "kW": "kw kilowatt* квт 千瓦",
    "kvar": "kvar kvars kvr квар 千乏",
    "kVA": "kva ква",
    "MW": "mw megawatt* мвт 兆瓦",
    "Mvar": "mvar mvars мвар",
    "MVA": "mva мва",
    "kV": "kv кв 千伏",
    "volts": "volts в",
    "amps": "amp amps ampere amperes а",
    "kA": "ka",
    "uS": "us usiemens microsiemens umho мксм",
    "mS": "ms",
    "siemens": "siemens mho см",
    "uF": "uf",
}
_LETTERS = {letter: letter for letter in "abcfijklpqrstuvxy"} | {"p": "p р", "x": "x х"}

LEXICON = Lexicon(_THINGS | _UNITS | _LETTERS)
