import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;

/** Given an authority, a certificate, its key and a folder, writes stores as keytool would. */
public class WriteStores {
  public static void main(String[] args) throws Exception {
    var certificates = CertificateFactory.getInstance("X.509");
    var authority = certificates.generateCertificate(new FileInputStream(args[0]));
    var own = certificates.generateCertificate(new FileInputStream(args[1]));
    var base64 = Files.readString(Path.of(args[2])).replaceAll("-----.*-----|\\s", "");
    var key =
        KeyFactory.getInstance(own.getPublicKey().getAlgorithm())
            .generatePrivate(new PKCS8EncodedKeySpec(Base64.getDecoder().decode(base64)));
    var password = "store-secret".toCharArray();

    for (var type : new String[] {"jks", "pkcs12"}) {
      for (var purpose : new String[] {"trust", "key"}) {
        var store = KeyStore.getInstance(type);
        store.load(null, null);
        if (purpose.equals("trust")) store.setCertificateEntry("authority", authority);
        else store.setKeyEntry("client", key, password, new Certificate[] {own, authority});
        try (var file = new FileOutputStream(Path.of(args[3], purpose + "." + type).toFile())) {
          store.store(file, password);
        }
      }
    }
  }
}
