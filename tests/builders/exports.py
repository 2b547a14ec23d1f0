"""Files as other tools export them."""

from tests.builders import write

TWO_AND_ONE = {
    "per assembly": "Ref,Part Number,Qty/Assy,Total Qty / 1,A-1,2,20 / 2,B-2,1,10",
    "German": "Pos;Artikelnummer;Bezeichnung;Menge / 1;A-1;Relais;2 / 2;B-2;Diode;1",
    "French": "Repère;Référence fabricant;Qté / K1 K2;A-1;2 / D1;B-2;1",
    "Spanish": "Número de pieza;Descripción;Cantidad / A-1;Relé;2 / B-2;Diodo;1",
    "Chinese": "序号,型号,数量,位号 / 1,A-1,2,K1、K2 / 2,B-2,1,D1",
    "SAP": "Item,Component number,Object description,Comp. Qty (CUn),UoM / 0010,A-1,Relay,2,EA / 0020,B-2,Diode,1,EA",
    "ungrouped": "Part,Value,MPN / K1,relay,A-1 / K2,relay,A-1 / D1,diode,B-2",
    "a distributor's numbers": "Comment,Designator,Footprint,LCSC Part # / x,K1 K2,f,A-1 / y,D1,g,B-2",
    "a French reference": "Référence;Désignation;Qté / A-1;Relais;2 / B-2;Diode;1",
    "per board": "MPN,Per Board / A-1,2 / B-2,1",
    "variants": "MPN,Qty,Small,Large / A-1,2,Not Fitted,Fitted / B-2,1,Fitted,Fitted",
    "a vendor's numbers": "Refs,Qty,Vendor 1,Vendor 1 Part Number / K1 K2,2,Acme,A-1 / D1,1,Acme,B-2",
    "either column": "Designator,Manufacturer Part Number,Partnumber / K1 K2,,A-1 / D1,B-2,",
    "placeholders": "Reference,Qty,MPN / K1 K2,2,A-1 / D1,1,B-2 / U1,1,OBSOLETE / R1,1,Generic / J1,1,TBC",
    "bulk": "Part Number,Qty,UM / A-1,2 pcs, / B-2,1,EA / W-1,1.5,FT / W-2,3,m / G-1,AR, / D-1,REF, / W-3,2 ft,",
    "marks in values": "Ref,Value,MPN / K1 K2,5V,A-1 / D1,650 nm,B-2 / R2,10k DNP,A-1 / R4,NC,C-3 / R5,0R/NM,D-4",
    "a column of marks": "Qty,MPN,Do Not Insert / 2,A-1, / 1,B-2,no / 1,C-3,Y",
    "a mark in any column": "Qty,MPN,Assemble / 2,A-1, / 1,B-2, / 2,A-1,NOFIT",
    "a marked quantity": "MPN,Quantity Per PCB / A-1,2 (DNC) / B-2,1 / C-3,2 (DNF)",
    "a section not fitted": "Qty,MPN / 2,A-1 / 1,B-2 /  / Not fitted: / 3,C-3",
    "singly and grouped": "Qty,Ref,MPN / ,K1,A-1 / ,K2,A-1 / ,D1,B-2 /  / Collated:"
    " / Qty,Ref,MPN / 2,K1 K2,A-1 / 1,D1,B-2",
    "a summary with its own header": "MPN,Qty / A-1,1 / B-2,1 / A-1,1 /  / Quantity,Part Number / 2,A-1 / 1,B-2",
    "pages": "MPN,Qty / A-1,1 / B-2,1 / MPN,Qty / A-1,1",
    "a second table in another order": "MPN,Qty / A-1,2 /  / Quantity,Part Number / 1,B-2",
}


BOM = "parent,item / Card,ZX-100 / Card,4711 / Card,ZX-300"


EXPORTS = {
    "SAP": "Material,Plant,SLoc,BUn,Unrestricted,Value Unrestricted,Blocked / ZX-100,N,01,EA,3,30,9"
    " / ZX-100,N,02,EA,2,20,0 / 000000000000004711,N,01,EA,7,70,0 / OTHER,N,01,KG,x,0,0",
    "SAP with subtotals": ",Material,Werk,Frei verwendbar / ,ZX-100,N,5 / *,ZX-100,,5 / ,4711,N,7 / **,,,12",
    "InvenTree": "Stock Item ID,Part ID,Part Name,Part IPN,Location Name,Quantity,Status / 1,8,Relay,ZX-100,N,5.0,OK"
    " / 2,9,Fuse,4711,N,7.0,OK / 3,9,Fuse,4711,N,4.0,Destroyed",
    "Part-DB": "id;name;storage_location;amount;minamount / 1;zx 100;N;5;10 / 2;4711;N;7;10",
    "a header that only the cells explain": "Zq,Store,On hand / ZX-100,N,5 / 4711,N,7",
}


def calce_files(folder):
    for name, spares, lives in (("Card 1", 6, (350, 100)), ("Card 2", 3, (100, 275))):
        rows = [
            card_row("Part 1", F="Fixed Value", O=lives[0], Q=spares, S=2011, T=0),
            card_row("Part 2", F="None", O=lives[1]),
        ]
        write(folder / "cards", **{name: " / ".join([name, "2", *rows])})
    write(folder, a="Store / 2 / Part 1,10 / Part 2,9", b="Fleet / 2 / Card 1,1 / Card 2,1")
    return folder


def card_row(part, **cells):
    cells = {"A": part, "B": "Obsolete", "C": "Store", "D": 0, "E": 1, "R": 100} | cells
    return ",".join(str(cells.get(chr(65 + n), "")) for n in range(21))
